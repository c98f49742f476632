//! A directed graph that keeps a topological order while edges come and go.

use crate::sentinel::NONE;

#[derive(Clone, Copy)]
pub(super) struct Edge {
    /// The tail and the head.
    pub ends: [u32; 2],
    /// The literal that put it there, or [`NONE`] for a fact.
    pub label: u32,
    /// The next edge out of the tail, and the next one into the head.
    next: [u32; 2],
}

const FORWARD: usize = 0;
const BACKWARD: usize = 1;

pub(super) struct Graph {
    order: Vec<u32>,
    places: Vec<u32>,
    edges: Vec<Edge>,
    /// By node: its latest edge out, and its latest edge in.
    heads: Vec<[u32; 2]>,
    /// By node: the edge that the search under way came by, or [`NONE`].
    via: Vec<u32>,
    /// Nodes visited or moved since the last [`Self::take_work`].
    work: usize,
    /// How much of the order has stayed as it was at the last [`Self::take_unmoved`].
    unmoved: usize,
}

impl Graph {
    /// A graph without edges over the nodes `0..order.len()`.
    pub fn new(order: Vec<u32>) -> Self {
        let mut places = vec![0; order.len()];
        for (place, &node) in order.iter().enumerate() {
            places[node as usize] = place as u32;
        }
        let (heads, via) = (vec![[NONE; 2]; order.len()], vec![NONE; order.len()]);
        Self {
            order,
            places,
            edges: Vec::new(),
            heads,
            via,
            work: 0,
            unmoved: 0,
        }
    }

    pub fn order(&self) -> &[u32] {
        &self.order
    }

    #[inline]
    pub fn place(&self, node: u32) -> u32 {
        self.places[node as usize]
    }

    #[inline]
    pub fn is_before(&self, one: u32, other: u32) -> bool {
        self.place(one) < self.place(other)
    }

    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    pub fn take_unmoved(&mut self) -> usize {
        std::mem::replace(&mut self.unmoved, usize::MAX)
    }

    pub fn take_work(&mut self) -> usize {
        std::mem::take(&mut self.work)
    }

    /// Removes the latest edges. The order stays, and so remembers what they achieved.
    pub fn truncate(&mut self, count: usize) {
        for edge in self.edges.drain(count..).rev() {
            for side in [FORWARD, BACKWARD] {
                self.heads[edge.ends[side] as usize][side] = edge.next[side];
            }
        }
    }

    /// Adds an edge, or returns the path from `to` to `from` that it would close a cycle with.
    pub fn add(&mut self, from: u32, to: u32, label: u32) -> Result<(), Vec<Edge>> {
        if !self.is_before(from, to) {
            self.move_before(from, to)?;
        }
        let id = self.edges.len() as u32;
        let next_out = std::mem::replace(&mut self.heads[from as usize][FORWARD], id);
        let next_in = std::mem::replace(&mut self.heads[to as usize][BACKWARD], id);
        self.edges.push(Edge {
            ends: [from, to],
            label,
            next: [next_out, next_in],
        });
        Ok(())
    }

    /// A path from `from` to `to`, if there is one.
    pub fn path(&mut self, from: u32, to: u32) -> Option<Vec<Edge>> {
        self.smaller_side(to, from).err()
    }

    /// Moves `late` with its ancestors, or `early` with its descendants, whichever are fewer.
    fn move_before(&mut self, late: u32, early: u32) -> Result<(), Vec<Edge>> {
        let (side, mut moved) = self.smaller_side(late, early)?;
        moved.sort_unstable_by_key(|&node| self.place(node));
        let (low, high) = (self.place(early) as usize, self.place(late) as usize);
        let mut pending = moved.iter().peekable();
        let stays = |node: &u32| pending.next_if_eq(&node).is_none();
        let stayed: Vec<u32> = self.order[low..=high]
            .iter()
            .copied()
            .filter(stays)
            .collect();
        let (front, back) = if side == FORWARD {
            (&stayed, &moved)
        } else {
            (&moved, &stayed)
        };
        for (place, &node) in (low..).zip(front.iter().chain(back)) {
            self.order[place] = node;
            self.places[node as usize] = place as u32;
        }
        self.work += (high - low) / 16;
        self.unmoved = self.unmoved.min(low);
        Ok(())
    }

    fn smaller_side(&mut self, late: u32, early: u32) -> Result<(usize, Vec<u32>), Vec<Edge>> {
        let mut limit = 1;
        loop {
            for (side, start, goal) in [(BACKWARD, late, early), (FORWARD, early, late)] {
                if let Some(nodes) = self.explore(side, start, goal, limit)? {
                    return Ok((side, nodes));
                }
            }
            limit *= 4;
        }
    }

    /// The nodes that `start` reaches short of `goal`'s place, unless there are more than `limit`.
    /// Fails with the path if it reaches `goal`.
    fn explore(
        &mut self,
        side: usize,
        start: u32,
        goal: u32,
        limit: usize,
    ) -> Result<Option<Vec<u32>>, Vec<Edge>> {
        let (mut nodes, mut done) = (vec![start], 0);
        while done < nodes.len() && nodes.len() <= limit && self.via[goal as usize] == NONE {
            let mut id = self.heads[nodes[done] as usize][side];
            while let Some(edge) = self.edges.get(id as usize) {
                let node = edge.ends[1 - side];
                let beyond = if side == FORWARD {
                    self.is_before(goal, node)
                } else {
                    self.is_before(node, goal)
                };
                if !beyond && self.via[node as usize] == NONE {
                    self.via[node as usize] = id;
                    nodes.push(node);
                }
                id = edge.next[side];
                self.work += 1;
            }
            done += 1;
        }
        let came_by = |node: u32| self.edges.get(self.via[node as usize] as usize).copied();
        let path: Vec<Edge> =
            std::iter::successors(came_by(goal), |edge| came_by(edge.ends[side])).collect();
        for &node in &nodes {
            self.via[node as usize] = NONE;
        }
        if path.is_empty() {
            Ok((done == nodes.len()).then_some(nodes))
        } else {
            Err(path)
        }
    }
}
