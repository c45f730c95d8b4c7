//! The public items for rewriting.

pub use crate::stream::rewrite::{
    Destination, FittedDpb, Resignaller, Rewrite, RewriteOptions, Saving, Scope, rewrite, rewrite_with,
};
