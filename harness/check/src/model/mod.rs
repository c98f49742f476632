//! Abstract data types: what operations exist, and what they return when run one at a time.

pub(crate) mod built_in;
pub(crate) mod custom;
pub(crate) mod data_type;
pub(crate) mod kind;
pub(crate) mod object;
pub(crate) mod operation;
pub(crate) mod state;
