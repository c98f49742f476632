//! The references themselves, against outcomes that are known and against each other.

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use txfuzz_subject::MemoryModel;

use super::axiomatic::{self, Gap};
use super::interpreter::{self, Grain};
use super::program::Verb::{Fence, Increment, Load, Store};
use super::program::{Behaviour, Op, Outcome, Program, Verb, Word};
use super::shrink::shrink;
use super::{generate, seeds};

const X: Word = 0;
const Y: Word = 1;

/// A program without branches, and one outcome: what its reads see, in order, and then its words.
struct Litmus<'a>(&'a [&'a [&'a [Verb]]], &'a [u8], [u8; 2]);

impl Litmus<'_> {
    fn program(&self) -> Program {
        let mut ids = 0..;
        let mut op = |&verb: &Verb| Op {
            id: ids.next().unwrap(),
            verb,
            body: vec![],
            tail: vec![],
        };
        let mut block = |verbs: &&[Verb]| verbs.iter().map(&mut op).collect();
        let thread = |blocks: &&[&[Verb]]| blocks.iter().map(&mut block).collect();
        Program {
            memory: MemoryModel::Weak,
            threads: self.0.iter().map(thread).collect(),
            destructor: vec![],
        }
    }

    fn is_in(&self, behaviour: &Behaviour) -> bool {
        behaviour.outcomes.iter().any(|outcome| {
            let seen = outcome.seen.iter().filter_map(|seen| seen[0].as_ref());
            seen.eq(self.1) && outcome.words[..2] == self.2
        })
    }

    fn is_allowed(&self) -> bool {
        self.is_in(&axiomatic::run(&self.program(), &[]).unwrap().by_cpp20)
    }

    #[track_caller]
    fn assert_lost_to(&self, gap: Gap) {
        let survives =
            |gaps: &[Gap]| self.is_in(&axiomatic::run(&self.program(), gaps).unwrap().with_gaps);
        let others: Vec<_> = Gap::ALL.into_iter().filter(|&other| other != gap).collect();
        assert!(self.is_allowed() && survives(&others) && !survives(&Gap::ALL));
    }
}

#[test]
fn the_axioms_decide_the_standard_litmus_tests() {
    let message_passing = |store: Ordering, load: Ordering| {
        let writer = [Store(X, 1, Relaxed), Store(Y, 1, store)];
        let reader = [Load(Y, load), Load(X, Relaxed)];
        Litmus(&[&[&writer], &[&reader]], &[1, 0], [1, 1]).is_allowed()
    };
    assert!(message_passing(Relaxed, Acquire) && message_passing(Release, Relaxed));
    assert!(!message_passing(Release, Acquire));

    let store_buffering = |order| {
        let thread = |own, other| [Store(own, 1, Relaxed), Fence(order), Load(other, Relaxed)];
        Litmus(&[&[&thread(X, Y)], &[&thread(Y, X)]], &[0, 0], [1, 1]).is_allowed()
    };
    assert!(store_buffering(Ordering::AcqRel) && !store_buffering(SeqCst));

    let independent_reads = |order| {
        let writer = |word| [Store(word, 1, SeqCst)];
        let reader = |first, second| [Load(first, order), Load(second, order)];
        let threads: [&[&[Verb]]; 4] = [
            &[&writer(X)],
            &[&writer(Y)],
            &[&reader(X, Y)],
            &[&reader(Y, X)],
        ];
        Litmus(&threads, &[1, 0, 1, 0], [1, 1]).is_allowed()
    };
    assert!(independent_reads(Acquire) && !independent_reads(SeqCst));

    // C++20 continues a release sequence by updates only.
    let release_sequence = |next, seen| {
        let writer = [Store(X, 1, Relaxed), Store(Y, 1, Release), next];
        let reader = [Load(Y, Acquire), Load(X, Relaxed)];
        Litmus(&[&[&writer], &[&reader]], seen, [1, 2]).is_allowed()
    };
    assert!(release_sequence(Store(Y, 2, Relaxed), &[2, 0]));
    assert!(!release_sequence(Increment(Y, Relaxed), &[1, 2, 0]));
}

#[test]
fn each_gap_loses_an_outcome_that_the_others_keep() {
    let copier = |from, to| [Load(from, Relaxed), Store(to, 1, Relaxed)];
    Litmus(&[&[&copier(X, Y)], &[&copier(Y, X)]], &[1, 1], [1, 1])
        .assert_lost_to(Gap::LoadBuffering);

    let (store, signal) = (Store(X, 2, Relaxed), Store(Y, 1, Relaxed));
    let updater = [Load(Y, Relaxed), Increment(X, Relaxed)];
    Litmus(&[&[&[store, signal]], &[&updater]], &[1, 0], [2, 1])
        .assert_lost_to(Gap::UpdatesReadTheNewest);

    let reader = [Load(Y, Relaxed), Load(X, SeqCst)];
    let writer = [Store(X, 2, SeqCst), signal];
    Litmus(&[&[&writer], &[&reader]], &[1, 0], [2, 1]).assert_lost_to(Gap::SeqCstInRunningOrder);
}

/// Real threads can be switched in more places than there are steps. Returns an outcome that only they
/// have. Less real-time order is no loss, since it only makes a history easier to pass.
fn lost_to_steps(program: &Program) -> Option<String> {
    let coarse = interpreter::run(program, Grain::Steps);
    let mut fine = interpreter::run(program, Grain::Fine);
    fine.outcomes.retain(|fine| {
        let alike = *fine..=Outcome {
            preceded_by: [u8::MAX; _],
            ..*fine
        };
        let is_as_strict = |coarse: &Outcome| {
            std::iter::zip(coarse.preceded_by, fine.preceded_by)
                .all(|(has, needs)| needs & !has == 0)
        };
        !coarse.outcomes.range(alike).any(is_as_strict)
    });
    fine.beyond(&coarse)
}

/// Garbage is left out: real threads have bystanders to run it at any time, and a scenario has none.
#[test]
fn finer_steps_add_no_outcome() {
    // With every pin and unpin a step, bigger programs have too many states.
    let is_small =
        |program: &Program| program.transactions().count() == 2 && program.ops().count() < 10;
    let mut compared = 0;
    for seed in seeds() {
        let program = generate::program(seed);
        if !is_small(&program) || program.has(Verb::makes_garbage) {
            continue;
        }
        if lost_to_steps(&program).is_some() {
            let program = shrink(program, |program| lost_to_steps(program).is_some());
            panic!(
                "seed {seed}: the steps lose {}\n{program}",
                lost_to_steps(&program).unwrap()
            );
        }
        compared += 1;
    }
    assert!(compared >= seeds().count() / 25, "only {compared} programs");
}
