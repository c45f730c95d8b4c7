//! Typed builders for all that TOML can say.
