//! Shrinks a program that shows a difference.

use super::program::{Block, Op, Program};

/// Takes parts out of `program` for as long as it still `differs`.
pub fn shrink(mut program: Program, mut differs: impl FnMut(&Program) -> bool) -> Program {
    while let Some(next) =
        (smaller(&program).into_iter()).find(|next| next.is_well_formed() && differs(next))
    {
        program = next;
    }
    program
}

fn smaller(program: &Program) -> Vec<Program> {
    let mut all = Vec::new();
    let mut edit = |change: &dyn Fn(&mut Program)| {
        let mut next = program.clone();
        change(&mut next);
        next.threads.retain(|thread| !thread.is_empty());
        all.extend((!next.threads.is_empty()).then_some(next));
    };
    for (thread, transactions) in program.threads.iter().enumerate() {
        for (index, block) in transactions.iter().enumerate() {
            edit(&|next| drop(next.threads[thread].remove(index)));
            for block in smaller_blocks(block) {
                edit(&|next| next.threads[thread][index].clone_from(&block));
            }
        }
        if transactions.len() > 1 {
            edit(&|next| next.threads[thread] = vec![transactions.concat()]);
        }
    }
    for block in smaller_blocks(&program.destructor) {
        edit(&|next| next.destructor.clone_from(&block));
    }
    all
}

fn smaller_blocks(block: &Block) -> Vec<Block> {
    let mut all = Vec::new();
    for (at, op) in block.iter().enumerate() {
        let mut replace = |ops: &[Op]| all.push([&block[..at], ops, &block[at + 1..]].concat());
        replace(&[]);
        if !op.body.is_empty() || !op.tail.is_empty() {
            replace(&[&op.body[..], &op.tail].concat());
        }
        for body in smaller_blocks(&op.body) {
            replace(&[Op { body, ..op.clone() }]);
        }
        for tail in smaller_blocks(&op.tail) {
            replace(&[Op { tail, ..op.clone() }]);
        }
    }
    all
}
