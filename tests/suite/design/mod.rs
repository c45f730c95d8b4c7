//! `design` and `evaluate`.
