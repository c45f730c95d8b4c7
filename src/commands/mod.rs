//! The commands that take an input of any kind: loading, `check` and `compare`.

pub mod check;
pub mod compare;
pub mod load;
