//! Models that users write in Rust.

use std::any::Any;
use std::fmt::Debug;
use std::hash::{Hash, Hasher};

use super::operation::Operation;
use crate::event::MAX_ARGS;
use crate::value::Value;

/// A sequential model as plain Rust. `Default` gives the initial state.
///
/// ```
/// use txfuzz_check::{Model, Value, operations};
///
/// operations! {
///     enum StackOp { Push(Item), Pop }
/// }
///
/// #[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
/// struct Stack(Vec<i64>);
///
/// impl Model for Stack {
///     type Op = StackOp;
///
///     fn apply(&mut self, op: StackOp) -> Value {
///         match op {
///             StackOp::Push(item) => self.0.push(item).into(),
///             StackOp::Pop => self.0.pop().into(),
///         }
///     }
/// }
/// ```
pub trait Model: Clone + Default + Eq + Hash + Debug + Send + Sync + 'static {
    /// The operations, usually declared with [`operations!`](crate::operations).
    type Op: Operation;

    /// Runs `op` and returns its result. Equal states must behave alike.
    fn apply(&mut self, op: Self::Op) -> Value;

    /// Other states that the model may slip into just before `op`, as a cache does when it evicts.
    /// List them all: the checker does not ask an alternative for its own alternatives.
    fn alternatives(&self, op: Self::Op) -> Vec<Self> {
        let _ = op;
        Vec::new()
    }
}

/// A [`Model`] without its type.
pub(crate) trait AnyModel: Any + Debug + Send + Sync {
    fn call(&mut self, operation: usize, args: &[Value]) -> Value;
    fn slips(&self, operation: usize, args: &[Value]) -> Vec<Box<dyn AnyModel>>;
    fn boxed(&self) -> Box<dyn AnyModel>;
    fn equals(&self, other: &dyn AnyModel) -> bool;
    fn feed(&self, hasher: &mut dyn Hasher);
}

fn decode<O: Operation>(operation: usize, args: &[Value]) -> O {
    let arg = |index| args.get(index).and_then(Value::as_int).unwrap_or(0);
    O::decode(operation, &std::array::from_fn::<_, MAX_ARGS, _>(arg))
}

impl<M: Model> AnyModel for M {
    fn call(&mut self, operation: usize, args: &[Value]) -> Value {
        self.apply(decode(operation, args))
    }

    fn slips(&self, operation: usize, args: &[Value]) -> Vec<Box<dyn AnyModel>> {
        let others = self.alternatives(decode(operation, args));
        others
            .into_iter()
            .map(|other| Box::new(other) as _)
            .collect()
    }

    fn boxed(&self) -> Box<dyn AnyModel> {
        Box::new(self.clone())
    }

    fn equals(&self, other: &dyn AnyModel) -> bool {
        (other as &dyn Any).downcast_ref() == Some(self)
    }

    fn feed(&self, mut hasher: &mut dyn Hasher) {
        self.hash(&mut hasher);
    }
}

/// The state of a user's model.
#[derive(Debug)]
pub(crate) struct Custom(pub Box<dyn AnyModel>);

impl Clone for Custom {
    fn clone(&self) -> Self {
        Self(self.0.boxed())
    }
}

impl PartialEq for Custom {
    fn eq(&self, other: &Self) -> bool {
        self.0.equals(&*other.0)
    }
}

impl Eq for Custom {}

impl Hash for Custom {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.0.feed(hasher);
    }
}
