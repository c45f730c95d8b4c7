//! Parses the names of an option's values, for the `FromStr` implementations of the option types.

use std::fmt::Display;

use itertools::Itertools;

use super::{
    error::{Error, ErrorKind, Result},
    text::excerpt,
};

/// The one of `values` that prints as `name`, in any letter case. `what` is the option's noun, for the error.
pub fn value_named<T: Copy + Display>(what: &str, values: &[T], name: &str) -> Result<T> {
    values.iter().copied().find(|value| value.to_string().eq_ignore_ascii_case(name)).ok_or_else(|| {
        let help = format!("use one of {}", values.iter().join(", "));
        Error::of(ErrorKind::Usage, format!("`{}` is not a {what}", excerpt(name)), help)
    })
}
