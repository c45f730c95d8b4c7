//! The public items for rewriting.

pub use crate::stream::rewrite::{
    Destination, FittedDpb, Resignaller, Rewrite, RewriteOptions, RewrittenFile, Saving, Scope, rewrite,
    rewrite_together, rewrite_with,
};
