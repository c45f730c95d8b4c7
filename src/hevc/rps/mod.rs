//! Short-term reference picture sets, and the ways to code them.
//!
//! An [`Rps`] is what a set means: POC differences, each used or only kept. A [`CodedSet`] adds its [`Coding`]:
//! explicit, or predicted from another set. A [`Table`] is the list of coded sets in a parameter set, and a slice
//! header's [`Selection`] either indexes that table or carries a coded set inline.
//!
//! The published standard is one of six [`Dialect`]s. A table's [`Syntax`] answers every question on which they differ,
//! so the same code reads, writes and prices all six.

mod coding;
mod dialect;
mod set;
mod table;

pub use coding::{CodedSet, Coding, Predictor, explicit_bits, partial_flags};
pub use dialect::{Control, Dialect, MAX_TABLE, Reach, Syntax};
pub use set::{Entry, MAX_DELTA, MAX_PICTURES, Rps};
pub use table::{Selection, Table};

#[cfg(test)]
mod tests;
