//! Operations as Rust enums, and their descriptions for generators and files.

use std::borrow::Cow;

/// The role of an integer argument, which tells a generator how to choose it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Param {
    /// One of a few keys, so that transactions collide.
    Key,
    /// A value to store, made unique so that a result shows which write it came from.
    Item,
    /// Any small integer, such as an amount or the value that a `cas` expects.
    Number,
}

/// The name and the parameters of an operation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signature {
    /// The name in scenarios and history files, such as `put-if-absent`.
    pub name: Cow<'static, str>,
    /// The parameters: at most three.
    pub params: &'static [Param],
}

impl Signature {
    /// A signature named after an enum variant: `PutIfAbsent` becomes `put-if-absent`.
    pub fn of_variant(variant: &str, params: &'static [Param]) -> Self {
        Self {
            name: kebab_case(variant).into(),
            params,
        }
    }
}

pub(super) fn kebab_case(camel_case: &str) -> String {
    let mut name = String::new();
    for letter in camel_case.chars() {
        if letter.is_uppercase() && !name.is_empty() {
            name.push('-');
        }
        name.extend(letter.to_lowercase());
    }
    name
}

/// The operations of one object. [`operations!`](crate::operations) writes the implementation.
pub trait Operation: Copy + Send + Sync + 'static {
    /// One signature for each operation.
    fn signatures() -> Vec<Signature>;

    /// The operation with the `index`th signature.
    ///
    /// # Panics
    /// If there is no such signature, or it has more parameters than there are `args`.
    fn decode(index: usize, args: &[i64]) -> Self;

    /// The index of the signature, and the arguments padded with zeros.
    fn encode(self) -> (usize, [i64; 3]);
}

/// Declares an enum of operations and implements [`Operation`] for it.
///
/// A variant lists up to three [`Param`] roles, each of which becomes an `i64` field.
///
/// ```
/// use txfuzz_check::{Operation, operations};
///
/// operations! {
///     /// What a bank of counters can do.
///     pub enum CounterOp {
///         /// Adds to one counter.
///         AddTo(Key, Number),
///         /// Sums them all.
///         Total,
///     }
/// }
///
/// assert_eq!(CounterOp::signatures()[0].name, "add-to");
/// assert_eq!(CounterOp::decode(0, &[1, 5]), CounterOp::AddTo(1, 5));
/// assert_eq!(CounterOp::Total.encode(), (1, [0, 0, 0]));
/// ```
#[macro_export]
macro_rules! operations {
    (
        $(#[$meta:meta])*
        $visibility:vis enum $name:ident {
            $($(#[$variant_meta:meta])* $variant:ident $(($($param:ident),+ $(,)?))?),+ $(,)?
        }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        $visibility enum $name {
            $($(#[$variant_meta])* $variant $(($($crate::operations!(@field $param)),+))?),+
        }

        const _: () = {
            enum __Index { $($variant),+ }

            impl $crate::Operation for $name {
                fn signatures() -> ::std::vec::Vec<$crate::Signature> {
                    ::std::vec![$($crate::Signature::of_variant(
                        stringify!($variant),
                        &[$($($crate::Param::$param),+)?],
                    )),+]
                }

                #[inline]
                #[allow(unused_variables)]
                fn decode(index: usize, args: &[i64]) -> Self {
                    $(if index == __Index::$variant as usize {
                        return $crate::operations!(
                            @variant $variant [$($($param)+)?] args[0], args[1], args[2]
                        );
                    })+
                    panic!("{} has no operation with index {index}", stringify!($name))
                }

                #[inline]
                fn encode(self) -> (usize, [i64; 3]) {
                    match self {$(
                        $crate::operations!(@pattern $variant [$($($param)+)?] a b c) => (
                            __Index::$variant as usize,
                            $crate::operations!(@padded [$($($param)+)?] a b c),
                        ),
                    )+}
                }
            }
        };
    };
    (@field $param:ident) => { i64 };
    (@variant $v:ident [] $a:expr, $b:expr, $c:expr) => { Self::$v };
    (@variant $v:ident [$p:tt] $a:expr, $b:expr, $c:expr) => { Self::$v($a) };
    (@variant $v:ident [$p:tt $q:tt] $a:expr, $b:expr, $c:expr) => { Self::$v($a, $b) };
    (@variant $v:ident [$p:tt $q:tt $r:tt] $a:expr, $b:expr, $c:expr) => { Self::$v($a, $b, $c) };
    (@variant $($rest:tt)*) => { compile_error!("an operation takes at most three parameters") };
    (@pattern $v:ident [] $a:tt $b:tt $c:tt) => { Self::$v };
    (@pattern $v:ident [$p:tt] $a:tt $b:tt $c:tt) => { Self::$v($a) };
    (@pattern $v:ident [$p:tt $q:tt] $a:tt $b:tt $c:tt) => { Self::$v($a, $b) };
    (@pattern $v:ident [$($p:tt)*] $a:tt $b:tt $c:tt) => { Self::$v($a, $b, $c, ..) };
    (@padded [] $a:tt $b:tt $c:tt) => { [0, 0, 0] };
    (@padded [$p:tt] $a:tt $b:tt $c:tt) => { [$a, 0, 0] };
    (@padded [$p:tt $q:tt] $a:tt $b:tt $c:tt) => { [$a, $b, 0] };
    (@padded [$($p:tt)*] $a:tt $b:tt $c:tt) => { [$a, $b, $c] };
}
