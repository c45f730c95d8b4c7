//! A reference picture set, its codings, and the table that holds them in each dialect.

mod coding;
mod dialect;
mod set;
mod table;

pub use coding::{CodedSet, Coding, Predictor, explicit_bits, partial_flags};
pub use dialect::{Control, Dialect, Reach, Syntax};
pub use set::{Entry, MAX_DELTA, MAX_PICTURES, Rps};
pub use table::{MAX_TABLE, Selection, Table};

#[cfg(test)]
mod tests;
