//! Conflict-driven clause learning over statements of the form "this node comes before that one".
//!
//! A true literal is an edge of the [`Graph`], and a cycle is a conflict. The graph's order gives
//! every unassigned literal a value too, so only the clauses that it breaks need any decision.

use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Edge, Graph};
use crate::meter::{Meter, Spent};
use crate::sentinel::NONE;

/// Twice its variable, plus one if the higher node comes first.
type Literal = u32;

/// A demand on the order: at least one of the pairs must be in order.
pub(super) struct Demand {
    /// The likeliest first.
    pub pairs: Vec<(u32, u32)>,
    /// The nodes whose steps it follows from.
    pub blamed: Vec<u32>,
    /// False if some ways of meeting it were left out, so that it can lead to no refutation.
    pub complete: bool,
}

/// Why the clauses stopped short of meeting a demand.
pub(super) enum Stop {
    /// They contradict each other, which these nodes are to blame for.
    Refuted(Vec<u32>),
    /// They contradict each other, but some are incomplete.
    Inconclusive,
    Spent,
}

impl From<Spent> for Stop {
    fn from(_: Spent) -> Self {
        Self::Spent
    }
}

#[derive(Default)]
struct Clause {
    /// The first two are watched.
    literals: Vec<Literal>,
    blamed: Vec<u32>,
    /// The clauses that it was learnt from.
    parents: Vec<u32>,
    incomplete: bool,
}

struct Variable {
    nodes: [u32; 2],
    /// The one of its literals that is true, or [`NONE`].
    value: Literal,
    level: u32,
    reason: u32,
    /// The clauses that watch each of its literals.
    watchers: [Vec<u32>; 2],
}

pub(super) struct Clauses {
    pub graph: Graph,
    variables: Vec<Variable>,
    numbers: FxHashMap<[u32; 2], u32>,
    clauses: Vec<Clause>,
    trail: Vec<Literal>,
    /// How much of the trail is in the graph and has been propagated.
    settled: usize,
    /// For each decision, the length of the trail and the number of edges before it.
    levels: Vec<(usize, usize)>,
    bytes: usize,
    work: usize,
}

impl Clauses {
    pub fn new(graph: Graph) -> Self {
        let (variables, clauses, trail, levels) = Default::default();
        Self {
            graph,
            variables,
            numbers: FxHashMap::default(),
            clauses,
            trail,
            settled: 0,
            levels,
            bytes: 0,
            work: 0,
        }
    }

    /// Changes the order until it meets `demand`.
    pub fn enforce(&mut self, demand: Demand, meter: &mut Meter) -> Result<(), Stop> {
        let Demand {
            pairs,
            blamed,
            complete,
        } = demand;
        let is_met = |graph: &Graph| pairs.iter().any(|&(from, to)| graph.is_before(from, to));
        if is_met(&self.graph) {
            return Ok(());
        }
        let literals: Vec<Literal> = pairs
            .iter()
            .map(|&(from, to)| self.literal(from, to))
            .collect();
        let clause = self.store(Clause {
            literals: literals.clone(),
            blamed,
            incomplete: !complete,
            parents: Vec::new(),
        });
        if literals.len() == 1 {
            self.backtrack(0);
        }
        self.watch(clause);
        while !is_met(&self.graph) {
            let mut open = literals
                .iter()
                .copied()
                .filter(|&literal| self.value(literal).is_none());
            match (open.next(), open.next()) {
                (None, _) => self.learn(clause)?,
                (Some(literal), None) => self.assign(literal, clause),
                (Some(literal), Some(_)) => self.decide(literal),
            }
            while let Some(conflict) = self.propagate() {
                self.learn(conflict)?;
            }
            meter.spend(4 + std::mem::take(&mut self.work) + self.graph.take_work() / 2)?;
            meter.afford(self.bytes)?;
        }
        Ok(())
    }

    fn literal(&mut self, from: u32, to: u32) -> Literal {
        let nodes = [from.min(to), from.max(to)];
        let variable = *self.numbers.entry(nodes).or_insert_with(|| {
            self.variables.push(Variable {
                nodes,
                value: NONE,
                level: 0,
                reason: NONE,
                watchers: Default::default(),
            });
            self.bytes += 2 * size_of::<Variable>();
            self.variables.len() as u32 - 1
        });
        2 * variable + u32::from(from > to)
    }

    fn variable(&self, literal: Literal) -> &Variable {
        &self.variables[literal as usize / 2]
    }

    fn pair(&self, literal: Literal) -> (u32, u32) {
        let (nodes, flipped) = (self.variable(literal).nodes, literal as usize % 2);
        (nodes[flipped], nodes[1 - flipped])
    }

    fn value(&self, literal: Literal) -> Option<bool> {
        let value = self.variable(literal).value;
        (value != NONE).then_some(value == literal)
    }

    fn watchers(&mut self, literal: Literal) -> &mut Vec<u32> {
        &mut self.variables[literal as usize / 2].watchers[literal as usize % 2]
    }

    fn store(&mut self, clause: Clause) -> u32 {
        self.bytes += 2 * size_of::<Clause>()
            + 8 * (clause.literals.len() + clause.blamed.len() + clause.parents.len());
        self.clauses.push(clause);
        self.clauses.len() as u32 - 1
    }

    /// Watches the two literals of a clause that would be the last to be false.
    fn watch(&mut self, clause: u32) {
        let mut literals = std::mem::take(&mut self.clauses[clause as usize].literals);
        let falsified = |literal| {
            if self.value(literal) == Some(false) {
                self.variable(literal).level
            } else {
                NONE
            }
        };
        literals.sort_by_key(|&literal| std::cmp::Reverse(falsified(literal)));
        if let [first, second, ..] = literals[..] {
            self.watchers(first).push(clause);
            self.watchers(second).push(clause);
        }
        self.clauses[clause as usize].literals = literals;
    }

    fn assign(&mut self, literal: Literal, reason: u32) {
        let variable = &mut self.variables[literal as usize / 2];
        (variable.value, variable.level, variable.reason) =
            (literal, self.levels.len() as u32, reason);
        self.trail.push(literal);
    }

    /// Makes `literal` true, unless the graph rules it out. Looking first saves a far backjump.
    fn decide(&mut self, literal: Literal) {
        let (from, to) = self.pair(literal);
        if let Some(path) = self.graph.path(to, from) {
            let reason = self.cycle(literal, &path);
            return self.assign(literal ^ 1, reason);
        }
        self.levels
            .push((self.trail.len(), self.graph.edge_count()));
        self.assign(literal, NONE);
    }

    /// The clause that forbids `literal` together with the edges of `path`.
    fn cycle(&mut self, literal: Literal, path: &[Edge]) -> u32 {
        let labels = path
            .iter()
            .map(|edge| edge.label)
            .filter(|&label| label != NONE);
        let literals = labels.chain([literal]).map(|label| label ^ 1).collect();
        let blamed = path.iter().flat_map(|edge| edge.ends).collect();
        self.store(Clause {
            literals,
            blamed,
            ..Clause::default()
        })
    }

    /// Returns a clause that has become false, if there is one.
    fn propagate(&mut self) -> Option<u32> {
        while let Some(&literal) = self.trail.get(self.settled) {
            self.settled += 1;
            let (from, to) = self.pair(literal);
            if let Err(path) = self.graph.add(from, to, literal) {
                return Some(self.cycle(literal, &path));
            }
            let mut conflict = None;
            let mut watchers = std::mem::take(self.watchers(literal ^ 1));
            self.work += watchers.len();
            watchers.retain(|&clause| {
                conflict.is_some() || self.visit(clause, literal ^ 1, &mut conflict)
            });
            *self.watchers(literal ^ 1) = watchers;
            if conflict.is_some() {
                return conflict;
            }
        }
        None
    }

    /// Tells a clause that a literal it watches is false. Returns whether it goes on watching it.
    fn visit(&mut self, clause: u32, falsified: Literal, conflict: &mut Option<u32>) -> bool {
        let literals = &mut self.clauses[clause as usize].literals;
        if literals[0] == falsified {
            literals.swap(0, 1);
        }
        let literals = &self.clauses[clause as usize].literals;
        let other = literals[0];
        if self.value(other) == Some(true) {
            return true;
        }
        if let Some(place) =
            (2..literals.len()).find(|&place| self.value(literals[place]) != Some(false))
        {
            let replacement = literals[place];
            self.clauses[clause as usize].literals.swap(1, place);
            self.watchers(replacement).push(clause);
            return false;
        }
        match self.value(other) {
            None => self.assign(other, clause),
            Some(_) => *conflict = Some(clause),
        }
        true
    }

    fn backtrack(&mut self, level: u32) {
        if let Some(&(trail, edges)) = self.levels.get(level as usize) {
            for literal in self.trail.drain(trail..) {
                self.variables[literal as usize / 2].value = NONE;
            }
            self.graph.truncate(edges);
            self.levels.truncate(level as usize);
            self.settled = trail;
        }
    }

    fn deepest(&self, literals: &[Literal]) -> u32 {
        literals
            .iter()
            .map(|&literal| self.variable(literal).level)
            .max()
            .unwrap_or(0)
    }

    /// Resolves a false clause down to its first unique implication point, and asserts that.
    fn learn(&mut self, conflict: u32) -> Result<(), Stop> {
        let level = self.deepest(&self.clauses[conflict as usize].literals);
        if level == 0 {
            return Err(self.blame(conflict));
        }
        self.backtrack(level);
        let (mut learnt, mut seen) = (Clause::default(), FxHashSet::default());
        let (mut clause, mut unresolved) = (conflict, 0);
        let mut trail = self.trail.iter().rev();
        let pivot = loop {
            learnt.parents.push(clause);
            for &literal in self.clauses[clause as usize]
                .literals
                .iter()
                .filter(|&&literal| seen.insert(literal / 2))
            {
                match self.variable(literal).level {
                    0 => {}
                    earlier if earlier < level => learnt.literals.push(literal),
                    _ => unresolved += 1,
                }
            }
            let latest = *trail
                .find(|&&literal| seen.contains(&(literal / 2)))
                .expect("a literal is unresolved");
            unresolved -= 1;
            if unresolved == 0 {
                break latest ^ 1;
            }
            clause = self.variable(latest).reason;
        };
        self.work += seen.len();
        self.backtrack(self.deepest(&learnt.literals));
        learnt.literals.push(pivot);
        let learnt = self.store(learnt);
        self.watch(learnt);
        self.assign(pivot, learnt);
        Ok(())
    }

    /// Traces a clause that is false without any decision back to the demands behind it.
    fn blame(&self, conflict: u32) -> Stop {
        let (mut pending, mut seen) = (vec![conflict], FxHashSet::from_iter([conflict]));
        let mut blamed = Vec::new();
        while let Some(clause) = pending.pop() {
            let clause = &self.clauses[clause as usize];
            if clause.incomplete {
                return Stop::Inconclusive;
            }
            blamed.extend(&clause.blamed);
            let fixed = clause
                .literals
                .iter()
                .filter(|&&literal| self.value(literal) == Some(false));
            let fixed = fixed
                .map(|&literal| self.variable(literal))
                .filter(|variable| variable.level == 0);
            let sources = fixed
                .map(|variable| variable.reason)
                .chain(clause.parents.iter().copied());
            pending.extend(sources.filter(|&source| seen.insert(source)));
        }
        Stop::Refuted(blamed)
    }
}
