//! Runs a spec on a history.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::Spec;
use super::error::SpecError;
use super::graph::Graph;
use super::syntax::{ABORTED, COMMITTED, Expression, Form, Operator, Query, Statement};
use crate::event::Event;
use crate::history::History;
use crate::history::transaction::Transaction;
use crate::meter::{Meter, Spent};
use crate::value::Value;

/// The `method` of an event that is no operation.
const NO_METHOD: i64 = -1;

/// The `input` of an event without arguments. Strings get the numbers just above.
const NO_INPUT: i64 = i64::MIN;

/// How many turns of a loop count as one step of the budget.
const TURNS_PER_STEP: u64 = 16;

pub(super) enum Halt {
    Failed(SpecError),
    Spent,
}

impl From<Spent> for Halt {
    fn from(_: Spent) -> Self {
        Self::Spent
    }
}

impl From<SpecError> for Halt {
    fn from(error: SpecError) -> Self {
        Self::Failed(error)
    }
}

/// What a run leaves behind.
#[derive(Default)]
pub(super) struct Built {
    /// By thread; `None` is the shared graph.
    pub graphs: BTreeMap<Option<u32>, Graph>,
    /// For pairs of operations by position, the lower first: whether they always commuted.
    commuting: Option<FxHashMap<(usize, usize), bool>>,
}

impl Built {
    /// Whether each operation of the one was declared to commute with each of the other.
    pub fn commute(&self, one: Transaction, other: Transaction) -> bool {
        let Some(commuting) = self
            .commuting
            .as_ref()
            .filter(|commuting| !commuting.is_empty())
        else {
            return false;
        };
        let mut pairs = one.positioned_ops().flat_map(|(a, _)| {
            other
                .positioned_ops()
                .map(move |(b, _)| (a.min(b), a.max(b)))
        });
        pairs.all(|pair| commuting.get(&pair) == Some(&true))
    }
}

pub(super) struct Interpreter<'a> {
    spec: &'a Spec,
    history: &'a History,
    /// By transaction: whether it counts as committed.
    commits: &'a [bool],
    meter: &'a mut Meter,
    variables: Vec<Option<i64>>,
    strings: FxHashMap<&'a Value, i64>,
    turns: u64,
    built: Built,
}

/// Boxed, so that the result of an expression stays small.
type Fallible<T> = Result<T, Box<Halt>>;

impl<'a> Interpreter<'a> {
    pub fn new(
        spec: &'a Spec,
        history: &'a History,
        commits: &'a [bool],
        meter: &'a mut Meter,
    ) -> Self {
        let variables = vec![None; spec.program.variables.len()];
        Self {
            spec,
            history,
            commits,
            meter,
            variables,
            strings: FxHashMap::default(),
            turns: 0,
            built: Built::default(),
        }
    }

    pub fn noting_commutativity(mut self) -> Self {
        self.built.commuting = Some(FxHashMap::default());
        self
    }

    pub fn run(mut self) -> Result<Built, Halt> {
        let spec = self.spec;
        self.execute(&spec.program.body).map_err(|halt| *halt)?;
        Ok(self.built)
    }

    #[cold]
    fn fail<T>(&self, at: usize, message: impl Into<String>) -> Fallible<T> {
        Err(Box::new(self.spec.error(at, message).into()))
    }

    fn afford(&self, bytes: usize) -> Fallible<()> {
        self.meter
            .afford(bytes)
            .map_err(|spent| Box::new(spent.into()))
    }

    fn execute(&mut self, statement: &Statement) -> Fallible<()> {
        match statement {
            Statement::Block(body) => body
                .iter()
                .try_for_each(|statement| self.execute(statement))?,
            Statement::Evaluate(expression) => drop(self.evaluate(expression)?),
            Statement::Assign(slot, value) => self.variables[*slot] = Some(self.evaluate(value)?),
            Statement::If(condition, then, otherwise) => {
                if let Some(branch) = if self.evaluate(condition)? != 0 {
                    Some(then)
                } else {
                    otherwise.as_ref()
                } {
                    self.execute(branch)?;
                }
            }
            Statement::For {
                at,
                start,
                condition,
                step,
                body,
            } => {
                self.execute(start)?;
                let mut turns = 0;
                while self.evaluate(condition)? != 0 {
                    turns += 1;
                    self.count_turn(*at, turns)?;
                    self.execute(body)?;
                    self.execute(step)?;
                }
            }
            Statement::Insert {
                thread,
                transaction,
            } => {
                let transaction = self.operand(transaction)?;
                self.graph(thread.as_ref())?.insert(transaction);
            }
            Statement::HappensBefore { thread, from, to } => {
                let (tail, head) = (self.operand(from)?, self.operand(to)?);
                self.graph(thread.as_ref())?.connect(tail, head, from.at);
            }
            Statement::Commutes {
                one,
                other,
                condition,
            } => self.declare(one, other, condition)?,
        }
        Ok(())
    }

    /// Calls a loop endless once it has run far longer than any pass over the history needs.
    #[inline]
    fn count_turn(&mut self, at: usize, turns: u64) -> Fallible<()> {
        let events = self.history.events().len() as u64;
        if turns > 100_000 + 100 * events {
            return self.fail(at, format!("this loop looks endless: it is in turn {turns}, on a history of {events} events"));
        }
        self.turns += 1;
        if self.turns.is_multiple_of(TURNS_PER_STEP) {
            self.meter
                .spend(1)
                .map_err(|spent| Box::new(spent.into()))?;
        }
        Ok(())
    }

    fn declare(
        &mut self,
        one: &Expression,
        other: &Expression,
        condition: &Expression,
    ) -> Fallible<()> {
        let (one, other, holds) = (
            self.evaluate(one)?,
            self.evaluate(other)?,
            self.evaluate(condition)? != 0,
        );
        if let (Some(commuting), Ok(low)) =
            (&mut self.built.commuting, usize::try_from(one.min(other)))
        {
            *commuting
                .entry((low, one.max(other) as usize))
                .or_insert(true) &= holds;
            let bytes = 32 * commuting.len();
            self.afford(bytes)?;
        }
        Ok(())
    }

    fn graph(&mut self, thread: Option<&Expression>) -> Fallible<&mut Graph> {
        let thread = match thread {
            None => None,
            Some(expression) => match u32::try_from(self.evaluate(expression)?) {
                Ok(thread) => Some(thread),
                Err(_) => return self.fail(expression.at, "this is not the number of a thread"),
            },
        };
        let count = self.commits.len();
        self.afford((self.built.graphs.len() + 1).saturating_mul(Graph::bytes(count)))?;
        Ok(self
            .built
            .graphs
            .entry(thread)
            .or_insert_with(|| Graph::new(count)))
    }

    /// The index of the transaction whose number `expression` gives.
    fn operand(&mut self, expression: &Expression) -> Fallible<usize> {
        let number = self.evaluate(expression)?;
        Ok(self.transaction(expression.at, number)?.index() as usize)
    }

    #[inline]
    fn transaction(&self, at: usize, number: i64) -> Fallible<Transaction<'a>> {
        match usize::try_from(number)
            .ok()
            .and_then(|number| self.history.transaction(number))
        {
            Some(transaction) => Ok(transaction),
            None => self.fail(
                at,
                format!(
                    "there is no transaction {number}; the history has 1 to {}",
                    self.commits.len()
                ),
            ),
        }
    }

    #[inline]
    fn evaluate(&mut self, expression: &Expression) -> Fallible<i64> {
        match expression.form {
            Form::Integer(number) => Ok(number),
            Form::Variable(slot) if let Some(value) = self.variables[slot] => Ok(value),
            _ => self.evaluate_compound(expression),
        }
    }

    fn evaluate_compound(&mut self, Expression { at, form }: &Expression) -> Fallible<i64> {
        match form {
            Form::Integer(number) => Ok(*number),
            Form::Variable(slot) => self.fail(
                *at,
                format!("`{}` has no value yet", self.spec.program.variables[*slot]),
            ),
            Form::Size => Ok(self.history.events().len() as i64),
            Form::Not(inner) => Ok((self.evaluate(inner)? == 0).into()),
            Form::Query(query, event) => {
                let position = self.evaluate(event)?;
                self.query(*query, event.at, position)
            }
            Form::Chain(first, rest) => {
                let mut left = self.evaluate(first)?;
                for (operator, right) in rest {
                    left = self.combine(*operator, (first.at, left), right)?;
                }
                Ok(left)
            }
        }
    }

    fn query(&mut self, query: Query, at: usize, position: i64) -> Fallible<i64> {
        let Some((transaction, event)) = usize::try_from(position)
            .ok()
            .and_then(|position| self.history.event(position))
        else {
            let size = self.history.events().len();
            return self.fail(
                at,
                format!("there is no event {position}; the history has {size}, numbered from 0"),
            );
        };
        Ok(match (query, event) {
            (Query::Txn, _) => transaction.number() as i64,
            (Query::Thread, _) => transaction.thread().into(),
            (Query::Status, _) if self.commits[transaction.index() as usize] => COMMITTED,
            (Query::Status, _) => ABORTED,
            (Query::Method, Event::Op(_)) => position,
            (Query::Method, _) => NO_METHOD,
            (Query::Input, Event::Op(op)) if let Some(input) = op.args().first() => {
                let fresh = NO_INPUT + 1 + self.strings.len() as i64;
                input
                    .as_int()
                    .unwrap_or_else(|| *self.strings.entry(input).or_insert(fresh))
            }
            (Query::Input, _) => NO_INPUT,
        })
    }

    #[inline]
    fn combine(
        &mut self,
        operator: Operator,
        (left_at, left): (usize, i64),
        right: &Expression,
    ) -> Fallible<i64> {
        match operator {
            Operator::Or if left != 0 => return Ok(1),
            Operator::And if left == 0 => return Ok(0),
            _ => {}
        }
        let (at, right) = (right.at, self.evaluate(right)?);
        let truth = |holds: bool| Some(i64::from(holds));
        let value = match operator {
            Operator::Or | Operator::And => truth(right != 0),
            Operator::Equal => truth(left == right),
            Operator::Unequal => truth(left != right),
            Operator::Less => truth(left < right),
            Operator::AtMost => truth(left <= right),
            Operator::Greater => truth(left > right),
            Operator::AtLeast => truth(left >= right),
            Operator::Precedes => truth(
                self.transaction(left_at, left)?
                    .precedes(self.transaction(at, right)?),
            ),
            Operator::Causes => {
                let (cause, effect) = (
                    self.transaction(left_at, left)?,
                    self.transaction(at, right)?,
                );
                truth(
                    left != right
                        && cause
                            .ops()
                            .any(|one| effect.ops().any(|other| self.history.shows(one, other))),
                )
            }
            Operator::Divide | Operator::Remainder if right == 0 => {
                return self.fail(at, "division by zero");
            }
            Operator::Add => left.checked_add(right),
            Operator::Subtract => left.checked_sub(right),
            Operator::Multiply => left.checked_mul(right),
            Operator::Divide => left.checked_div(right),
            Operator::Remainder => left.checked_rem(right),
        };
        value.map_or_else(|| self.fail(at, "the result does not fit in 64 bits"), Ok)
    }
}
