//! `check` and `compare`.

mod check;
