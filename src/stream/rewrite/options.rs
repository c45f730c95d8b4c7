//! What a caller asks of a rewrite.

use std::{io::Write, path::Path};

use crate::planning::plan::Plan;

use super::policy::Scope;

/// Where a rewritten stream goes.
#[non_exhaustive]
pub enum Destination<'a> {
    /// A file, which may be the input. It is replaced only by a complete and verified stream.
    Path(&'a Path),
    /// A writer. It gets nothing until the whole stream is verified, unless a pipe or a reader is rewritten under a
    /// plan: then it gets each unit as that comes.
    Writer(&'a mut dyn Write),
    /// Nowhere: the stream is only measured.
    DryRun,
}

/// How to run [`rewrite`](crate::rewrite). Start from [`RewriteOptions::default`] and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RewriteOptions {
    /// Give the stream this plan's table and defaults, even if that makes it larger. Equal parameter sets then stay
    /// equal from one run to the next, and an Annex B stream needs only one pass.
    pub plan: Option<Plan>,
    /// How much may change.
    pub scope: Scope,
    /// Declare the DPB size, reorder depth and latency that the stream needs. That can make it larger.
    pub fit_dpb: bool,
    /// The file will never be joined with others, so its parameter sets may change. Without this, a plan or `fit_dpb`, a
    /// lone MP4 file keeps them, because a joined file has only one hvcC record. So does a lone Annex B stream that does
    /// not start with an IDR picture, because it continues another.
    pub standalone: bool,
}
