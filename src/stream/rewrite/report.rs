//! What a rewrite tells its caller.

use serde::Serialize;

use super::{dpb_fit::FittedDpb, header_writer::RewriteTotals, policy::Scope};

/// An estimate of what a wider scope would save.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Saving {
    /// The wider scope.
    pub scope: Scope,
    /// The bytes of the input that it would save, estimated from the first slices.
    pub bytes: u64,
}

/// One file of those that [`rewrite_together`](crate::rewrite_together) was given.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RewrittenFile {
    /// The input's path.
    pub input: String,
    /// The output's path, or `None` in a dry run.
    pub output: Option<String>,
    /// The size of the input.
    pub bytes_before: u64,
    /// The size of the output. One file can grow while the group shrinks.
    pub bytes_after: u64,
}

/// What a rewrite did. For several files, the counts are totals. It prints as the text report.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Rewrite {
    /// The size of the input.
    pub bytes_before: u64,
    /// The size of the output. Only a plan or a fitted DPB can make it larger.
    pub bytes_after: u64,
    /// The input's bits for short-term sets, in SPS units and slice headers.
    pub rps_bits_before: u64,
    /// The output's bits for short-term sets.
    pub rps_bits_after: u64,
    /// The input's bits for long-term pictures, in SPS units and slice headers.
    pub long_term_bits_before: u64,
    /// The output's bits for long-term pictures.
    pub long_term_bits_after: u64,
    /// The number of slice segments in the base layer.
    pub slices: u64,
    /// Under a plan, the number of slices whose set is in the plan.
    pub slices_on_plan: Option<u64>,
    /// Under a plan, the number of slices whose set is not in the plan. They code it in their header.
    pub slices_off_plan: Option<u64>,
    /// How much was allowed to change.
    pub scope: Scope,
    /// The wider scopes that would save more.
    pub(crate) wider_scopes: Vec<Saving>,
    /// What [`RewriteOptions::fit_dpb`](crate::RewriteOptions::fit_dpb) did.
    pub(crate) dpb: Option<FittedDpb>,
    /// The reason why the output is an identical copy, if it is one.
    pub unchanged: Option<String>,
    /// Whether some pictures may no longer decode as before. That happens only to a live stream that turns out to be
    /// unsafe to rewrite after part of it has been sent. A warning names the units.
    pub may_differ: bool,
    /// If the parameter sets were kept so that the output joins with its siblings: the bytes that
    /// [`RewriteOptions::standalone`](crate::RewriteOptions::standalone) would save, if that is more.
    pub standalone_saving: Option<u64>,
    /// Whether nothing was written.
    pub dry_run: bool,
    /// One sentence on which files the output can still be joined with, if the rewrite has changed that.
    pub joining: Option<String>,
    /// Each file of [`rewrite_together`](crate::rewrite_together). Empty for any other rewrite.
    pub(crate) files: Vec<RewrittenFile>,
    /// What the user should know before using the output.
    #[serde(skip)]
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) name: String,
}

impl Rewrite {
    pub(super) fn of(totals: RewriteTotals, scope: Scope, has_plan: bool, bytes_before: u64, bytes_after: u64) -> Self {
        Self {
            bytes_before,
            bytes_after,
            rps_bits_before: totals.rps.before,
            rps_bits_after: totals.rps.after,
            long_term_bits_before: totals.long_term.before,
            long_term_bits_after: totals.long_term.after,
            slices: totals.slices,
            slices_on_plan: has_plan.then_some(totals.on_plan),
            slices_off_plan: has_plan.then_some(totals.off_plan),
            scope,
            wider_scopes: Vec::new(),
            dpb: None,
            unchanged: None,
            dry_run: false,
            joining: None,
            files: Vec::new(),
            warnings: Vec::new(),
            name: String::new(),
            may_differ: false,
            standalone_saving: None,
        }
    }

    /// Fills in [`Self::joining`] for an output with new parameter sets, once the rest of the report is complete.
    pub(super) fn with_joining(self, has_plan: bool, has_segments: bool) -> Self {
        let joining = if self.unchanged.is_some() || self.may_differ {
            let line = "It does not have the plan's parameter sets throughout, so it may not join with files that do.";
            has_plan.then(|| line.to_owned())
        } else if has_segments {
            Some("A segment that was not given here will not play with the new initialization segment.".into())
        } else if self.files.len() > 1 {
            Some(
                "Parameter sets that were equal here still are, but may differ from those of any file not given here."
                    .into(),
            )
        } else if has_plan && self.dpb.is_none() {
            Some("It may no longer join with its siblings: give them the same plan and options, or rewrite them in one run, with --out-dir.".into())
        } else {
            Some("It may no longer join with its siblings, as its parameter sets are new: rewrite them in one run, with --out-dir.".into())
        };
        Self { joining, ..self }
    }
}
