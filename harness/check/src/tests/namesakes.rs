//! A file names a user's model, and the reader must find that very one.

use super::generate::{self, CacheOp};
use crate::format::reader::Reader;
use crate::history::History;
use crate::model::custom::Model;
use crate::model::data_type::DataType;
use crate::model::object::Object;
use crate::value::Value;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Cache;

impl Model for Cache {
    type Op = CacheOp;

    fn apply(&mut self, _: CacheOp) -> Value {
        Value::Null
    }
}

#[test]
fn a_model_may_be_given_twice_but_two_may_not_share_a_name() {
    let mut file = Vec::new();
    History::new(Cache::objects().into())
        .write_jsonl(&mut file)
        .unwrap();
    let read = |other: Vec<Object>| {
        Reader::new()
            .objects([other, Cache::objects()].concat())
            .read(&file[..])
    };
    assert!(read(Cache::objects()).is_ok());
    let error = read(generate::Cache::objects()).unwrap_err().to_string();
    assert!(error.contains("several models"), "{error}");
}
