//! The conflict graph, compacted to the open transactions.
//!
//! A transaction that commits gets no more incoming edges, so it is merged into its parents: they
//! inherit its accesses and its children. A cycle of committed transactions then shows as a loop on
//! the last of them. A thread has one vertex, and a set of vertices is a bit mask.

use super::outcome::{Fault, Tally};
use super::shared::MAX_THREADS;
use crate::bits::members;

/// The vertices that have touched an object.
#[derive(Clone, Copy, Default)]
struct Touches {
    /// By their own accesses: any, and writes.
    own: u64,
    own_writes: u64,
    /// The same by the accesses of their committed descendants.
    inherited: u64,
    inherited_writes: u64,
}

struct Vertex {
    transaction: u64,
    parents: u64,
    /// By parent: the object on which the path from it arrives.
    arrivals: [u32; MAX_THREADS],
    /// Each object that it has touched, once.
    objects: Vec<u32>,
}

pub(super) struct Graph {
    open: u64,
    vertices: Vec<Vertex>,
    objects: Vec<Touches>,
    tally: Tally,
}

impl Graph {
    pub fn new(threads: usize, objects: usize) -> Self {
        let vertex = |_| Vertex {
            transaction: 0,
            parents: 0,
            arrivals: [0; MAX_THREADS],
            objects: Vec::new(),
        };
        Self {
            open: 0,
            vertices: (0..threads).map(vertex).collect(),
            objects: vec![Touches::default(); objects],
            tally: Tally::default(),
        }
    }

    pub fn tally(&self) -> Tally {
        self.tally
    }

    #[inline]
    pub fn begin(&mut self, thread: usize) -> Result<(), Fault> {
        self.expect_closed(1 << thread)?;
        self.open |= 1 << thread;
        self.vertices[thread].transaction += 1;
        self.tally.peak_vertices = self
            .tally
            .peak_vertices
            .max(self.open.count_ones() as usize);
        Ok(())
    }

    #[inline]
    pub fn access(&mut self, thread: usize, object: usize, writes: bool) -> Result<(), Fault> {
        let me = self.expect_open(thread)?;
        let (vertex, touches) = (&mut self.vertices[thread], &mut self.objects[object]);
        let conflicting = match writes {
            true => touches.own & !me | touches.inherited,
            false => touches.own_writes & !me | touches.inherited_writes,
        };
        for parent in members(conflicting & !vertex.parents) {
            vertex.arrivals[parent] = object as u32;
        }
        vertex.parents |= conflicting;
        if (touches.own | touches.inherited) & me == 0 {
            vertex.objects.push(object as u32);
        }
        touches.own |= me;
        touches.own_writes |= if writes { me } else { 0 };
        self.tally.accesses += 1;
        Ok(())
    }

    #[inline]
    pub fn commit(&mut self, thread: usize) -> Result<(), Fault> {
        let me = self.expect_open(thread)?;
        let Vertex {
            transaction,
            parents,
            ref arrivals,
            ..
        } = self.vertices[thread];
        if parents & me != 0 {
            return Err(Fault::Cycle {
                thread,
                transaction,
                object: arrivals[thread] as usize,
            });
        }
        self.tally.commits += 1;
        self.remove(thread, parents);
        Ok(())
    }

    #[inline]
    pub fn abort(&mut self, thread: usize) -> Result<(), Fault> {
        self.expect_open(thread)?;
        self.tally.aborts += 1;
        self.remove(thread, 0);
        Ok(())
    }

    pub fn finish(&self) -> Result<(), Fault> {
        self.expect_closed(u64::MAX)
    }

    /// Deletes a vertex, and leaves its accesses and its children to `heirs`.
    #[inline]
    fn remove(&mut self, thread: usize, heirs: u64) {
        let me = 1 << thread;
        self.open &= !me;
        self.vertices[thread].parents = 0;
        while let Some(object) = self.vertices[thread].objects.pop() {
            let touches = &mut self.objects[object as usize];
            for heir in members(heirs & !(touches.own | touches.inherited)) {
                self.vertices[heir].objects.push(object);
            }
            let wrote = (touches.own_writes | touches.inherited_writes) & me != 0;
            *touches = Touches {
                own: touches.own & !me,
                own_writes: touches.own_writes & !me,
                inherited: touches.inherited & !me | heirs,
                inherited_writes: touches.inherited_writes & !me | if wrote { heirs } else { 0 },
            };
        }
        for child in members(self.open) {
            let child = &mut self.vertices[child];
            if child.parents & me != 0 {
                for heir in members(heirs & !child.parents) {
                    child.arrivals[heir] = child.arrivals[thread];
                }
                child.parents = child.parents & !me | heirs;
            }
        }
    }

    /// The bit of a thread that has a transaction open.
    #[inline]
    fn expect_open(&self, thread: usize) -> Result<u64, Fault> {
        match self.open & 1 << thread {
            0 => Err(Fault::AccessAfterEnd {
                thread,
                transaction: self.vertices[thread].transaction,
            }),
            bit => Ok(bit),
        }
    }

    #[inline]
    fn expect_closed(&self, threads: u64) -> Result<(), Fault> {
        match members(self.open & threads).next() {
            Some(thread) => Err(Fault::NeverEnded {
                thread,
                transaction: self.vertices[thread].transaction,
            }),
            None => Ok(()),
        }
    }

    /// How many entries it holds beyond its fixed tables.
    #[cfg(test)]
    pub fn entries(&self) -> usize {
        self.vertices
            .iter()
            .map(|vertex| vertex.objects.len())
            .sum()
    }
}
