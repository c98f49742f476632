//! The data types that a structure can claim to implement.

use super::built_in::{MapOp, MemoryOp, QueueOp, SetOp};
use super::custom::Model;
use super::kind::ModelKind;
use super::object::Object;
use super::operation::Operation;

/// What a structure implements: [`Set`], [`Map`], [`Queue`], [`Memory`], any [`Model`], or a pair
/// of data types that one transaction can span.
pub trait DataType: 'static {
    /// An operation on any of the objects.
    type Op: Copy + Send;

    /// How many objects there are.
    const OBJECTS: usize = 1;

    /// The objects, each in its initial state.
    fn objects() -> Vec<Object>;

    /// The operation with the `operation`th signature of the `object`th object.
    fn decode(object: usize, operation: usize, args: &[i64]) -> Self::Op;
}

macro_rules! built_in {
    ($($(#[$doc:meta])* $marker:ident($name:literal, $op:ty);)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        pub struct $marker;

        impl DataType for $marker {
            type Op = $op;

            fn objects() -> Vec<Object> {
                vec![Object::built_in($name, ModelKind::$marker)]
            }

            #[inline]
            fn decode(_: usize, operation: usize, args: &[i64]) -> $op {
                <$op>::decode(operation, args)
            }
        }
    )*};
}

built_in! {
    /// A set named `s`, empty at first.
    Set("s", SetOp);
    /// A map named `m`, empty at first.
    Map("m", MapOp);
    /// A first-in, first-out queue named `q`, empty at first.
    Queue("q", QueueOp);
    /// Memory cells named `mem`, which all hold 0 at first.
    Memory("mem", MemoryOp);
}

impl<M: Model> DataType for M {
    type Op = M::Op;

    fn objects() -> Vec<Object> {
        vec![Object::custom::<M>()]
    }

    fn decode(_: usize, operation: usize, args: &[i64]) -> M::Op {
        M::Op::decode(operation, args)
    }
}

/// An operation on one half of a pair of data types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Either<A, B> {
    /// An operation on the first half.
    Left(A),
    /// An operation on the second half.
    Right(B),
}

/// The objects of both halves. A name that is taken gets a number: `s`, `s2`.
impl<A: DataType, B: DataType> DataType for (A, B) {
    type Op = Either<A::Op, B::Op>;

    const OBJECTS: usize = A::OBJECTS + B::OBJECTS;

    fn objects() -> Vec<Object> {
        let mut objects = A::objects();
        for object in B::objects() {
            let mut name = object.name().to_owned();
            let mut copies = 1;
            while objects.iter().any(|other| other.name() == name) {
                copies += 1;
                name = format!("{}{copies}", object.name());
            }
            objects.push(object.named(name));
        }
        objects
    }

    #[inline]
    fn decode(object: usize, operation: usize, args: &[i64]) -> Self::Op {
        match object.checked_sub(A::OBJECTS) {
            None => Either::Left(A::decode(object, operation, args)),
            Some(object) => Either::Right(B::decode(object, operation, args)),
        }
    }
}
