//! The syntax tree of a spec. An `at` is a byte offset into its source.

/// The value of `txn_status` for a committed transaction, and for any other.
pub(super) const COMMITTED: i64 = 1;
pub(super) const ABORTED: i64 = 2;

#[derive(Debug)]
pub(super) struct Program {
    pub body: Statement,
    pub variables: Vec<String>,
}

#[derive(Debug)]
pub(super) enum Statement {
    Block(Vec<Statement>),
    Evaluate(Expression),
    Assign(usize, Expression),
    If(Expression, Box<Statement>, Option<Box<Statement>>),
    For {
        at: usize,
        start: Box<Statement>,
        condition: Expression,
        step: Box<Statement>,
        body: Box<Statement>,
    },
    /// Without a thread, these two are about the shared graph.
    Insert {
        thread: Option<Expression>,
        transaction: Expression,
    },
    HappensBefore {
        thread: Option<Expression>,
        from: Expression,
        to: Expression,
    },
    Commutes {
        one: Expression,
        other: Expression,
        condition: Expression,
    },
}

#[derive(Debug)]
pub(super) struct Expression {
    pub at: usize,
    pub form: Form,
}

#[derive(Debug)]
pub(super) enum Form {
    Integer(i64),
    Variable(usize),
    Size,
    /// A property of the event at a sequence number.
    Query(Query, Box<Expression>),
    Not(Box<Expression>),
    /// Operators of one precedence, from the left. Being flat, a long chain needs no deep stack.
    Chain(Box<Expression>, Vec<(Operator, Expression)>),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Query {
    Txn,
    Thread,
    Status,
    Method,
    Input,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Precedes,
    Causes,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl Expression {
    pub fn chain(first: Self, rest: Vec<(Operator, Self)>) -> Self {
        if rest.is_empty() {
            first
        } else {
            Self {
                at: first.at,
                form: Form::Chain(Box::new(first), rest),
            }
        }
    }
}
