//! `check` and `compare`.

mod check;
pub mod check_reports;
