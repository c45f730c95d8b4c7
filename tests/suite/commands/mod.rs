//! `check` and `compare`.

mod check;
mod check_reports;
