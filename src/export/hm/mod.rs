//! A configuration for the HM encoder, and a model of the stream that HM 18 makes of it.
//!
//! HM takes no table of sets. It takes one `FrameN` row for each picture of the GOP, and derives all else by its own
//! rules.
//!
//! - [`rows`] fits the GOP to what `FrameN` rows can express.
//! - [`table`] and [`encode`] model how HM derives its SPS and its slice headers from those rows, HM's bugs included.
//! - [`review`] warns where that stream departs from the plan.
//! - [`settings`] and [`text`] write the file.

mod encode;
mod refusal;
mod review;
mod rows;
mod settings;
mod table;
mod text;

use crate::{
    planning::{
        gop::{Gop, Schedule},
        input::Input,
        plan::Prediction,
    },
    support::error::{Error, ErrorKind, Result},
};

use super::{Output, unexported_tools};
use {encode::HmStream, review::Review, settings::HmSlices, table::HmTable};

/// The configuration for `gop`, which takes the place of any GOP that `input` has. It needs no table search.
pub fn export(input: &Input, gop: &Gop, schedule: &Schedule, prediction: Option<Prediction>) -> Result<Output> {
    let mut warnings = Vec::new();
    let rows = rows::fit(gop, input.hm_columns.as_ref(), &mut warnings)?;
    let table = HmTable::new(&rows.structure, prediction != Some(Prediction::None))?;
    let stream = HmStream::new(&rows, &table, gop.frames())?;
    let slices = HmSlices::new(gop, input, &mut warnings);
    let copies = if gop.sequence.repeat_headers { stream.random_access_points() } else { 1 };
    let bits = stream.rps_bits(&table, copies, slices.per_picture).map_err(Error::internal)?;

    let review = Review { input, gop, schedule, rows: &rows, table: &table, stream: &stream };
    let changes = review.changes();
    warnings.extend(review::summary(&changes));
    warnings.extend(review.faults().chain(review.cautions(prediction)));
    warnings.extend(unexported_tools(input).filter(|_| input.hm_columns.is_none()));
    let settings = settings::all(gop, input, &rows, &slices)?;
    let text = text::configuration(&input.name, &settings, &rows, &table, (bits, gop.frames()), &changes);
    Ok(Output { bytes: text.into_bytes(), warnings, hm_rps_bits: Some(bits) })
}

/// Fails if HM cannot run `gop`, or if its stream would not conform or would be over the GOP's `[limits]`.
pub fn check_follows(input: &Input, gop: &Gop, schedule: &Schedule) -> Result<()> {
    let rows = &rows::fit(gop, None, &mut Vec::new())?;
    let table = &HmTable::new(&rows.structure, false)?;
    let stream = &HmStream::new(rows, table, gop.frames())?;
    match (Review { input, gop, schedule, rows, table, stream }).faults().next() {
        Some(fault) => Err(Error::of(ErrorKind::Unsupported, fault, "choose another GOP for HM")),
        None => Ok(()),
    }
}
