//! The two kinds of statement that are no part of an algorithm.
//!
//! Skip every `flaw!` and every `recap!`, and what is left is the correct algorithm, whole. Without
//! the feature `harness`, both compile to nothing. What only they use stands at the end of its file.

/// A mistake that the harness can inject at this place. It reads like an arm of a `match`.
///
/// | Form | While the flaw is on |
/// |---|---|
/// | `flaw!(NAME => action);` | Does something more, or leaves by `return` or `continue` |
/// | `flaw!(NAME => let x = value);` | Gives the variable `x` another value from here on |
/// | `flaw!(NAME if condition => ...);` | The same, if `condition` holds. Only then is it evaluated |
macro_rules! flaw {
    ($flaw:ident $(if $condition:expr)? => let $variable:ident = $value:expr) => {
        let $variable = if $flaw.is_on() $(&& $condition)? { $value } else { $variable };
    };
    ($flaw:ident $(if $condition:expr)? => $action:expr) => {
        if $flaw.is_on() $(&& $condition)? {
            $action;
        }
    };
}

/// Tells the exhaustive search what still matters to a thread, through a [`txfuzz_sync::Recap`].
///
/// | Form | Says |
/// |---|---|
/// | `recap!(let start);` | `start` stands for all that the thread knows by now |
/// | `recap!(start);` | Only that matters from here on |
/// | `recap!(start, a, b);` | Only that, `a` and `b` matter from here on |
/// | `recap!(new node from a, b);` | What is in the new `Owned` depends only on `a` and `b` |
macro_rules! recap {
    (let $start:ident) => {
        let $start = txfuzz_sync::Recap::start();
    };
    (new $object:ident from $($part:expr),+) => {
        txfuzz_sync::Recap::describe(&*$object, ($(&$part,)+))
    };
    ($start:ident $(, $live:expr)*) => {
        $start.keep(($(&$live,)*))
    };
}

pub(crate) use {flaw, recap};
