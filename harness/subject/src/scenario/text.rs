//! Transactions as text: `q.dequeue(); m.put(1, 5); abort`.

use txfuzz_check::Param;

use crate::error::Error;
use crate::scenario::transaction::{Call, Form, Transaction};
use crate::scenario::vocabulary::Vocabulary;
use crate::style::Style;

impl Vocabulary {
    pub fn parse_transaction(&self, text: &str) -> Result<Transaction, Error> {
        let text = text.trim();
        let (body, singleton) = text
            .strip_prefix('!')
            .map_or((text, false), |rest| (rest, true));
        let mut parts: Vec<&str> = body.split(';').map(str::trim).collect();
        parts.retain(|part| !part.is_empty());
        let gives_up = parts.pop_if(|last| *last == "abort").is_some();
        let calls = parts.iter().map(|part| self.parse_call(part));
        let calls = calls.collect::<Result<Vec<_>, _>>()?;

        let is_one_call = calls.len() == 1 && !gives_up;
        let problem = if calls.is_empty() && !gives_up {
            "a transaction needs an operation"
        } else if singleton && !is_one_call {
            "\"!\" takes exactly one operation"
        } else if self.style == Style::Linearizable && !is_one_call {
            "this subject has no transactions, so write one operation per string"
        } else {
            let form = match (singleton, gives_up) {
                (true, _) => Form::Singleton,
                (_, true) => Form::GivesUp,
                _ => Form::Commits,
            };
            return Ok(Transaction::new(calls, form));
        };
        Err(Error::Usage(format!("{text:?}: {problem}")))
    }

    fn parse_call(&self, text: &str) -> Result<Call, Error> {
        let malformed = |problem: String| Error::Usage(format!("{text:?}: {problem}"));
        if text == "abort" {
            return Err(malformed("it can only end a transaction".into()));
        }
        let (name, args) = text
            .strip_suffix(')')
            .and_then(|rest| rest.split_once('('))
            .ok_or_else(|| malformed("expected an operation such as name(1, 2)".into()))?;
        let (object, operation) = self.resolve(name.trim())?;
        let args: Vec<i64> = match args.trim() {
            "" => Vec::new(),
            args => args
                .split(',')
                .map(|arg| arg.trim().parse().map_err(|_| arg.trim()))
                .collect::<Result<_, _>>()
                .map_err(|arg| malformed(format!("{arg:?} is not a 64-bit integer")))?,
        };
        let wanted = self.objects[object].signatures()[operation].params.len();
        if args.len() != wanted {
            let given = args.len();
            return Err(malformed(format!(
                "it takes {wanted} argument(s), not {given}"
            )));
        }
        let call = Call::new(object, operation, &args);
        if let Some(keys) = &self.keys
            && self.args(&call, Param::Key).any(|key| !keys.contains(&key))
        {
            let (first, last) = (keys.start, keys.end - 1);
            return Err(malformed(format!(
                "this subject has the keys {first} to {last}"
            )));
        }
        Ok(call)
    }

    /// Finds `object.operation`, or a bare operation of the only object.
    fn resolve(&self, name: &str) -> Result<(usize, usize), Error> {
        let all = || {
            let objects = self.objects.iter().enumerate();
            objects.flat_map(|(at, object)| (0..object.signatures().len()).map(move |op| (at, op)))
        };
        let bare = match &self.objects[..] {
            [only] => name
                .strip_prefix(only.name())
                .and_then(|rest| rest.strip_prefix('.')),
            _ => None,
        };
        all()
            .find(|&(object, op)| self.operation_name(object, op) == bare.unwrap_or(name))
            .ok_or_else(|| {
                let names = all().map(|(object, op)| self.operation_name(object, op));
                Error::unknown("operation", name, names)
            })
    }

    fn operation_name(&self, object: usize, operation: usize) -> String {
        let object = &self.objects[object];
        let name = &object.signatures()[operation].name;
        match self.objects.len() {
            1 => name.to_string(),
            _ => format!("{}.{name}", object.name()),
        }
    }

    pub fn call_text(&self, call: &Call) -> String {
        let name = self.operation_name(call.object.into(), call.operation.into());
        let args: Vec<String> = call.args().iter().map(i64::to_string).collect();
        format!("{name}({})", args.join(", "))
    }

    pub fn transaction_text(&self, transaction: &Transaction) -> String {
        let mut parts: Vec<_> = transaction
            .calls
            .iter()
            .map(|call| self.call_text(call))
            .collect();
        match transaction.form {
            Form::Commits => {}
            Form::GivesUp => parts.push("abort".into()),
            Form::Singleton => parts[0].insert(0, '!'),
        }
        parts.join("; ")
    }
}

#[cfg(test)]
mod tests {
    use txfuzz_check::{DataType, Map, Queue};

    use super::*;

    fn vocabulary<D: DataType>() -> Vocabulary {
        Vocabulary::new(D::objects().into(), Style::Interactive)
    }

    #[test]
    fn text_survives_a_round_trip() {
        let composed = vocabulary::<(Queue, Map)>();
        for text in [
            "q.dequeue(); m.put(1, -5)",
            "!q.is-empty()",
            "m.get(2); abort",
            "abort",
        ] {
            let transaction = composed.parse_transaction(text).unwrap();
            assert_eq!(composed.transaction_text(&transaction), text);
        }
    }

    #[test]
    fn the_only_object_may_be_named() {
        let map = vocabulary::<Map>();
        let parse = |text| map.parse_transaction(text).unwrap();
        assert_eq!(parse(" m.put( 1,2 ) ; "), parse("put(1, 2)"));
    }

    #[test]
    fn mistakes_are_named() {
        let mut map = vocabulary::<Map>();
        map.keys = Some(0..4);
        for (text, problem) in [
            ("", "needs an operation"),
            ("pop()", "choose from put, put-if-absent"),
            ("put(1)", "takes 2 argument(s), not 1"),
            ("get(x)", "\"x\" is not a 64-bit integer"),
            ("get(4)", "keys 0 to 3"),
            ("get 1", "expected an operation"),
            ("abort; get(1)", "can only end"),
            ("!get(1); get(2)", "exactly one"),
        ] {
            let message = map.parse_transaction(text).unwrap_err().to_string();
            assert!(message.contains(problem), "{text}: {message}");
        }
    }
}
