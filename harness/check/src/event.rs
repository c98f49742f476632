//! What a thread can add to a history.

use crate::value::Value;

/// The most arguments that an operation takes.
pub(crate) const MAX_ARGS: usize = 3;

/// One call on one object, with the result that the caller saw.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Op {
    args: [Value; MAX_ARGS],
    result: Option<Value>,
    object: u32,
    operation: u16,
    /// Counts surplus arguments too, so that the history can refuse them.
    arity: u8,
}

impl Op {
    /// A call of the `operation`th signature of the `object`th object. A `result` of `None` is
    /// unknown, and matches whatever the model gives.
    #[inline]
    pub fn new(
        object: usize,
        operation: usize,
        args: impl IntoIterator<Item = Value>,
        result: Option<Value>,
    ) -> Self {
        let mut op = Self {
            args: Default::default(),
            result,
            object: object.try_into().unwrap_or(u32::MAX),
            operation: operation.try_into().unwrap_or(u16::MAX),
            arity: 0,
        };
        for arg in args {
            if let Some(slot) = op.args.get_mut(usize::from(op.arity)) {
                *slot = arg;
            }
            op.arity = op.arity.saturating_add(1);
        }
        op
    }

    /// The index of the object in its history.
    #[inline]
    pub fn object(&self) -> usize {
        self.object as usize
    }

    /// The index of the operation among the object's signatures.
    #[inline]
    pub fn operation(&self) -> usize {
        self.operation.into()
    }

    /// The arguments.
    #[inline]
    pub fn args(&self) -> &[Value] {
        &self.args[..self.arity().min(MAX_ARGS)]
    }

    /// The recorded result, unless it is unknown.
    #[inline]
    pub fn result(&self) -> Option<&Value> {
        self.result.as_ref()
    }

    pub(crate) fn forget_result(&mut self) {
        self.result = None;
    }

    #[inline]
    pub(crate) fn arity(&self) -> usize {
        self.arity.into()
    }
}

/// A step in the life of a transaction. A history lends its events out as `Event<&Op>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event<O = Op> {
    /// The transaction starts.
    Begin,
    /// An operation returns.
    Op(O),
    /// The transaction asks to commit. Recording this is optional.
    TryCommit,
    /// The transaction has committed.
    Commit,
    /// The transaction has aborted.
    Abort,
}

impl<O> Event<O> {
    /// The name in history files, such as `try-commit`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Begin => "begin",
            Self::Op(_) => "op",
            Self::TryCommit => "try-commit",
            Self::Commit => "commit",
            Self::Abort => "abort",
        }
    }

    /// Converts the operation, if this event is one.
    #[inline]
    pub fn map<P>(self, convert: impl FnOnce(O) -> P) -> Event<P> {
        match self {
            Self::Begin => Event::Begin,
            Self::Op(op) => Event::Op(convert(op)),
            Self::TryCommit => Event::TryCommit,
            Self::Commit => Event::Commit,
            Self::Abort => Event::Abort,
        }
    }
}

impl Event<&Op> {
    /// An owned copy, ready to be pushed onto another history.
    pub fn cloned(self) -> Event {
        self.map(Op::clone)
    }
}
