//! From an input to a [`Plan`]: its sets, their cheapest coding, and the parameter sets that carry them.

mod coded;
mod headers;
mod options;
mod spare;
mod task;
mod workload;

pub use coded::{Coded, PlannedSet, SetCoding};
pub use headers::Headers;
pub use options::{Objective, Options, Prediction};
pub use task::{Signalling, Task};
pub use workload::{Totals, Workload};

use crate::{
    bits::index_bits,
    dpb::Buffering,
    error::{Error, Result},
    gop::Picture,
    input::Input,
    rps::{Dialect, Rps},
};
use headers::Needs;

/// How every set of an input is signalled.
///
/// It prints as the text report. [`Plan::to_json`] gives the JSON report, and [`Plan::emit`] the files.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(crate) workload: Workload,
    pub(crate) options: Options,
    pub(crate) coded: Coded,
    pub(crate) headers: Headers,
    /// With every set inline, and with an explicit table.
    pub(crate) baselines: [u64; 2],
    pub(crate) other_totals: Totals,
}

/// Derives the sets of `input`, and searches for their cheapest coding.
pub fn optimize(input: &Input, options: &Options) -> Result<Plan> {
    Plan::new(input, options, None).map_err(|error| error.in_file(&input.name))
}

impl Plan {
    pub(crate) fn new(input: &Input, options: &Options, template: Option<&Headers>) -> Result<Self> {
        let mut workload = Workload::new(input, options)?;
        let sampled = input.sample.as_deref().filter(|_| options.dialect == Dialect::Hevc);
        let sampled = sampled.map(|own| Headers { vps: own.vps.clone(), sps: own.sps.clone(), ppss: own.ppss.clone() });
        let fitted = template.or(sampled.as_ref()).map(|template| fit_to(template, &mut workload)).transpose()?;
        let needs = needs(&workload);
        let mut headers = match fitted {
            Some(headers) => headers,
            None => Headers::new(input.video, &needs)?,
        };
        let coded = Coded::search(&workload.targets, options)?;
        headers.set_buffer_sizes(&needs);
        if options.dialect == Dialect::Hevc {
            headers.sps.table = coded.table.clone();
        }
        if let Some((_, schedule)) = workload.gop() {
            let (default_active, modifies_lists) = (workload.default_active().0, schedule.modifies_lists());
            for pps in &mut headers.ppss {
                pps.set_default_active(default_active);
                // A template's own flag stands: its encoder may modify lists of its own accord.
                pps.lists_modification_present_flag |= modifies_lists;
            }
        }
        let shortfalls = headers.shortfalls(&needs);
        workload.input.warnings.extend(shortfalls);
        let cautious = matches!(options.prediction, Some(Prediction::Sps | Prediction::None));
        if cautious && headers.sps.table.meanings().next().is_some_and(Rps::is_empty) {
            workload
                .input
                .warnings
                .push("set 0 is empty, which some drivers misread; these options allow no other table".into());
        }
        let baselines = coded.baselines(&workload.targets).map_err(Error::internal)?;
        Ok(Self {
            other_totals: workload.other_totals()?,
            workload,
            options: options.clone(),
            coded,
            headers,
            baselines,
        })
    }

    /// Each distinct set in the input's order, then any spare sets.
    pub fn sets(&self) -> &[PlannedSet] {
        &self.coded.sets
    }

    /// One copy of the table, as `0` and `1`: its count fields, any control flags, and its sets.
    pub fn payload(&self) -> String {
        self.coded.payload.to_string()
    }

    /// The length of [`Plan::payload`].
    pub fn table_bits(&self) -> u64 {
        self.coded.payload.len() as u64
    }

    /// How often the table is sent; 1 under the table objective.
    pub fn table_copies(&self) -> u64 {
        self.coded.table_copies
    }

    /// The slice headers' flags, indices and inline sets; 0 under the table objective.
    pub fn slice_bits(&self) -> u64 {
        self.coded.slice_bits
    }

    /// `table_bits × table_copies + slice_bits`.
    pub fn rps_bits(&self) -> u64 {
        self.coded.rps_bits()
    }

    /// No choice of table members, order and codings under these options takes fewer bits.
    pub fn lower_bound(&self) -> u64 {
        self.coded.lower_bound
    }

    /// Whether [`Plan::rps_bits`] meets [`Plan::lower_bound`].
    pub fn is_optimal(&self) -> bool {
        self.coded.is_optimal()
    }

    /// What is legal, but may not be what the user meant.
    pub fn warnings(&self) -> &[String] {
        &self.workload.input.warnings
    }

    pub(crate) fn name(&self) -> &str {
        &self.workload.input.name
    }

    /// The place in [`Plan::sets`] of the set that `picture` signals.
    pub(crate) fn set_of(&self, picture: &Picture) -> Option<usize> {
        let rps = picture.signalled()?;
        self.coded.sets.iter().position(|set| set.rps == *rps)
    }
}

fn needs(workload: &Workload) -> Needs {
    let sets = &workload.targets.sets;
    let reach = sets.iter().map(Rps::span).max().unwrap_or(0);
    let (buffering, slices_per_picture, span) = match workload.gop() {
        Some((gop, schedule)) => {
            (schedule.buffering(), gop.sequence.slices_per_picture, reach.max(schedule.poc_span()))
        }
        None => (vec![Buffering::of_sets(sets)], 1, reach),
    };
    // The POCs that a decoder holds at once must span less than half the LSBs' range (H.265 C.4).
    let poc_lsb_bits = (index_bits(span + 1) + 1).clamp(4, 16);
    Needs { buffering, poc_lsb_bits, slices_per_picture, at_least: workload.schedule.is_none() }
}

/// Checks that the sequence can be coded under `template`, with fewer sub-layers if it must.
fn fit_to(template: &Headers, workload: &mut Workload) -> Result<Headers> {
    let (layers, highest) = (needs(workload).buffering.len(), template.highest_temporal_id());
    if let Some(schedule) = workload.schedule.as_mut().filter(|_| layers > usize::from(highest) + 1) {
        schedule.cap_temporal_ids(highest);
        let warning = format!(
            "the GOP has {layers} temporal layers, but the template allows no temporal id above {highest}; higher pictures get that id"
        );
        workload.input.warnings.push(warning);
    }
    let (needed, bits) = (needs(workload).poc_lsb_bits, template.sps.poc_lsb_bits());
    if needed > bits {
        let message = format!("these references need {needed} bits of POC, but the template's SPS has {bits}");
        return Err(Error::new(
            message,
            "use a template with a larger log2_max_pic_order_cnt_lsb_minus4, or nearer references",
        ));
    }
    Ok(template.clone())
}
