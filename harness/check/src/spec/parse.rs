//! The grammar of the condition language. The only user of `peg`.

use std::cell::{Cell, RefCell};

use super::error::SpecError;
use super::syntax::{ABORTED, COMMITTED, Expression, Form, Operator, Program, Query, Statement};

pub(super) const MAX_SOURCE_BYTES: usize = 1 << 20;
const MAX_NESTING: usize = 100;
const MAX_VARIABLES: usize = 1000;

#[derive(Default)]
struct Context {
    depth: Cell<usize>,
    /// Where a limit was first passed.
    excess: Cell<Option<(usize, &'static str, usize)>>,
    variables: RefCell<Vec<Variable>>,
}

struct Variable {
    name: String,
    first_use: usize,
    assigned: bool,
}

impl Context {
    fn within(
        &self,
        at: usize,
        count: usize,
        what: &'static str,
        limit: usize,
    ) -> Result<(), &'static str> {
        if count > limit && self.excess.get().is_none() {
            self.excess.set(Some((at, what, limit)));
        }
        self.excess.get().map_or(Ok(()), |_| Err("less"))
    }

    fn slot(&self, name: &str, at: usize) -> Result<usize, &'static str> {
        let mut variables = self.variables.borrow_mut();
        let slot = variables
            .iter()
            .position(|variable| variable.name == name)
            .unwrap_or_else(|| {
                variables.push(Variable {
                    name: name.to_owned(),
                    first_use: at,
                    assigned: false,
                });
                variables.len() - 1
            });
        self.within(at, variables.len(), "variables", MAX_VARIABLES)
            .map(|()| slot)
    }

    fn assign(&self, slot: usize, value: Expression) -> Statement {
        self.variables.borrow_mut()[slot].assigned = true;
        Statement::Assign(slot, value)
    }
}

/// What may follow the expression that a statement starts with.
enum Tail {
    HappensBefore(Option<Expression>, Expression),
    Commutes(Expression, Expression),
}

fn increment(at: usize, slot: usize, by: i64) -> Statement {
    let [variable, by] =
        [Form::Variable(slot), Form::Integer(by)].map(|form| Expression { at, form });
    Statement::Assign(slot, Expression::chain(variable, vec![(Operator::Add, by)]))
}

peg::parser! {
    grammar language(context: &Context) for str {
        pub rule program() -> Statement = _ body:statement()* { Statement::Block(body) }

        rule statement() -> Statement = nested(<bare_statement()>)

        rule bare_statement() -> Statement
            = quiet!{ ";" } _ { Statement::Block(Vec::new()) }
            / quiet!{ "{" } _ body:statement()* "}" _ { Statement::Block(body) }
            / quiet!{ "[" } _ body:statement()* "]" _ { Statement::Block(body) }
            / word("if") "(" _ condition:expression() ")" _ then:statement() otherwise:(word("else") s:statement() { s })? {
                Statement::If(condition, Box::new(then), otherwise.map(Box::new))
            }
            / at:position!() word("for") "(" _ start:statement() condition:expression() ";" _ step:update() ")" _ body:statement() {
                Statement::For { at, start: Box::new(start), condition, step: Box::new(step), body: Box::new(body) }
            }
            / word("insert_txn") transaction:expression() ";" _ { Statement::Insert { thread: None, transaction } }
            / word("insert_txn_partial") thread:bracketed() transaction:expression() ";" _ {
                Statement::Insert { thread: Some(thread), transaction }
            }
            / statement:update() ";" _ { statement }
            / head:expression() tail:tail()? ";" _ {
                match tail {
                    None => Statement::Evaluate(head),
                    Some(Tail::HappensBefore(thread, to)) => Statement::HappensBefore { thread, from: head, to },
                    Some(Tail::Commutes(other, condition)) => Statement::Commutes { one: head, other, condition },
                }
            }
            / expected!("a statement")

        rule tail() -> Tail
            = word("happens_before") to:expression() { Tail::HappensBefore(None, to) }
            / word("happens_before_partial") thread:bracketed() to:expression() { Tail::HappensBefore(Some(thread), to) }
            / word("commutes_with") other:expression() "," _ condition:(bracketed() / expression()) { Tail::Commutes(other, condition) }
            / expected!("happens_before, happens_before_partial, commutes_with")

        rule update() -> Statement
            = slot:variable() "=" !"=" _ value:expression() { context.assign(slot, value) }
            / at:position!() slot:variable() by:count() { increment(at, slot, by) }
            / by:count() at:position!() slot:variable() { increment(at, slot, by) }

        rule count() -> i64 = by:quiet!{ "++" { 1 } / "--" { -1 } } _ { by }

        rule bracketed() -> Expression = "[" _ inner:expression() "]" _ { inner }

        rule expression() -> Expression = chain(<conjunction()>, <"||" { Operator::Or }>)
        rule conjunction() -> Expression = chain(<equality()>, <"&&" { Operator::And }>)
        rule equality() -> Expression = chain(<relation()>, <"==" { Operator::Equal } / "!=" { Operator::Unequal }>)
        rule relation() -> Expression = chain(<sum()>, <relational()>)
        rule sum() -> Expression = chain(<product()>, <"+" { Operator::Add } / "-" { Operator::Subtract }>)
        rule product() -> Expression
            = chain(<operand()>, <"*" { Operator::Multiply } / "/" { Operator::Divide } / "%" { Operator::Remainder }>)

        rule relational() -> Operator
            = "<=" { Operator::AtMost } / ">=" { Operator::AtLeast } / "<" { Operator::Less } / ">" { Operator::Greater }
            / word("precedes") { Operator::Precedes } / word("causes") { Operator::Causes }

        rule chain(operand: rule<Expression>, operator: rule<Operator>) -> Expression
            = first:operand() rest:(o:(quiet!{ operator() } / expected!("an operator")) _ e:operand() { (o, e) })* {
                Expression::chain(first, rest)
            }

        rule operand() -> Expression = at:position!() form:nested(<form()>) { Expression { at, form } }

        rule form() -> Form
            = quiet!{ "(" } _ inner:expression() ")" _ { inner.form }
            / quiet!{ "!" } _ inner:operand() { Form::Not(Box::new(inner)) }
            / at:position!() quiet!{ "-" } _ inner:operand() {
                Form::Chain(Box::new(Expression { at, form: Form::Integer(0) }), vec![(Operator::Subtract, inner)])
            }
            / digits:quiet!{ $(['0'..='9']+) } _ {? digits.parse().map(Form::Integer).or(Err("a smaller number")) }
            / word("COMMITTED") { Form::Integer(COMMITTED) }
            / word("ABORTED") { Form::Integer(ABORTED) }
            / word("history") ("->" / quiet!{ "-" }) _ "size" _ "(" _ ")" _ { Form::Size }
            / query:query() "(" _ event:expression() ")" _ { Form::Query(query, Box::new(event)) }
            / slot:variable() { Form::Variable(slot) }
            / expected!("an expression")

        rule query() -> Query
            = word("txn") { Query::Txn } / word("txn_tid") { Query::Thread } / word("txn_status") { Query::Status }
            / word("method") { Query::Method } / word("input") { Query::Input }

        rule variable() -> usize = at:position!() name:quiet!{ !keyword() n:name() { n } } _ {? context.slot(name, at) }

        rule keyword()
            = query() {} / word("if") / word("else") / word("for") / word("history") / word("precedes") / word("causes")
            / word("insert_txn") / word("insert_txn_partial") / word("happens_before") / word("happens_before_partial")
            / word("commutes_with") / word("COMMITTED") / word("ABORTED")

        rule name() -> &'input str = $(['a'..='z' | 'A'..='Z'] ['a'..='z' | 'A'..='Z' | '0'..='9' | '_']*)

        rule word(wanted: &'static str) = quiet!{ name:name() {? (name == wanted).then_some(()).ok_or(wanted) } } _

        rule nested<T>(inner: rule<T>) -> T = enter() found:(inner() / leave() never:quiet!{ [_] {? Err("") } } { never }) leave() { found }

        rule enter() = at:position!() {?
            context.within(at, context.depth.get() + 1, "levels of nesting", MAX_NESTING)?;
            context.depth.set(context.depth.get() + 1);
            Ok(())
        }

        rule leave() = { context.depth.set(context.depth.get() - 1) }

        rule _ = quiet!{ ([letter if letter.is_whitespace()] / "//" [^ '\n' | '\r']* / "/*" (!"*/" [_])* "*/")* }
    }
}

pub(super) fn program(source: &str) -> Result<Program, SpecError> {
    if source.len() > MAX_SOURCE_BYTES {
        return Err(SpecError::at(
            source,
            MAX_SOURCE_BYTES,
            "a spec may hold at most 1 MiB",
        ));
    }
    let context = Context::default();
    let parsed = language::program(source, &context);
    if let Some((at, what, limit)) = context.excess.get() {
        return Err(SpecError::at(
            source,
            at,
            format!("a spec may have at most {limit} {what}"),
        ));
    }
    let body = parsed.map_err(|error| {
        let expected: Vec<_> = error
            .expected
            .tokens()
            .filter(|token| *token != "EOF")
            .collect();
        SpecError::at(
            source,
            error.location.offset,
            format!("expected {}", expected.join(", ")),
        )
    })?;
    let variables = context.variables.into_inner();
    if let Some(Variable {
        name, first_use, ..
    }) = variables.iter().find(|variable| !variable.assigned)
    {
        let message =
            format!("`{name}` is never assigned; the constants are COMMITTED and ABORTED");
        return Err(SpecError::at(source, *first_use, message));
    }
    Ok(Program {
        body,
        variables: variables
            .into_iter()
            .map(|variable| variable.name)
            .collect(),
    })
}
