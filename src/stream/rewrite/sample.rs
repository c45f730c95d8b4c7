//! Turns a sample of an encoder's output into the input of a plan.

use std::{collections::BTreeMap, sync::Arc};

use itertools::Itertools;

use crate::{
    container::Media,
    hevc::pps_defaults::Class,
    planning::{
        input::{Content, Input, Targets, Video},
        plan::{Headers, Prediction},
        sample_stream::Sample,
    },
    support::{
        error::{Error, ErrorKind, Result},
        limits,
        progress::Progress,
        sort::Ordered,
    },
};

use super::{new_parameter_sets::sum_by, optimize::Optimizer, policy::Scope, survey::Survey};

/// Reads the stream's sets and how often each is used. The stream's first parameter sets become the plan's template.
pub fn read_sample(media: &mut Media<'_>, progress: &Progress) -> Result<Input> {
    let mut survey = Survey::new(Scope::All, Prediction::Sps, false);
    let mut warnings = survey.read(media, true, progress)?.warnings;
    survey.finish();
    let stats = &survey.stats;
    let counts = sum_by(stats.classes.iter().filter_map(|(key, &count)| Some((key.set?.0, count))));
    let Some(headers) = survey.headers.filter(|_| !counts.is_empty()) else {
        let help = "give a sample with some pictures that are not IDR pictures";
        return Err(Error::of(ErrorKind::Unsupported, "no slice of the stream has a set", help));
    };
    let Headers { vps, mut sps, mut ppss } = headers?;
    if counts.len() > limits::SETS {
        warnings.push(format!("of the stream's {} sets, the {} most used are planned", counts.len(), limits::SETS));
    }
    let most_used =
        counts.into_iter().k_largest_by_key(limits::SETS, |&(set, slices)| (slices, std::cmp::Reverse(set)));
    // The sets in the stream's own table come first, in the table's order, for `Options::keep_order`.
    let place = |set: u16| sps.table.meanings().position(|other| *other == stats.sets[set]).unwrap_or(usize::MAX);
    let ordered = most_used.ordered_by_key(|&(set, _)| (place(set), set));
    let (sets, slices) = ordered.map(|(set, slices)| (stats.sets[set].clone(), slices)).unzip();
    let targets =
        Targets { sets, slices, counted: true, copies: stats.spss.items.iter().map(|kind| kind.copies).sum() };

    let choice = Optimizer::new(stats, Scope::References, None).by_bits();
    if let Some(kind) = stats.spss.items.iter().position(|kind| kind.has_slices) {
        sps.long_term.clone_from(&choice.spss[kind].long_term);
    }
    if let Some(kind) = stats.ppss.items.iter().position(|kind| kind.pps == ppss[0]) {
        ppss[0].set_default_active(choice.ppss[kind][0].active);
    }
    let mut classes = BTreeMap::<_, [u64; 8]>::new();
    for (key, count) in &stats.classes {
        classes
            .entry((key.values.values_only(&ppss[0]), key.first_slice.unwrap_or(key.values).values_only(&ppss[0])))
            .or_default()[0] += count;
    }
    let sample = Sample {
        vps,
        sps,
        ppss,
        classes: classes
            .into_iter()
            .map(|((values, first_slice), by_residue)| Class { values, first_slice, by_residue })
            .collect(),
        pps_copies: stats.ppss.items.iter().map(|kind| kind.copies).sum(),
        free_pps_ids: stats.free_pps_ids().collect(),
    };
    Ok(Input { sample: Some(Arc::new(sample)), ..Input::new(Content::Sets(targets), Video::default(), warnings) })
}
