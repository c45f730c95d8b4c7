//! A configuration for the HM encoder, and what HM 18 makes of it.
//!
//! HM takes no table, only one `FrameN` row for each picture of the GOP, and derives all else by its own rules.
//!
//! - [`rows`] fits the GOP to what rows can say.
//! - [`table`] and [`encode`] follow HM from those rows to its SPS and its slice headers, faults included.
//! - [`review`] tells where that stream departs from the plan.
//! - [`settings`] and [`text`] write the file.

mod encode;
mod review;
mod rows;
mod settings;
mod table;
mod text;

use crate::{
    planning::plan::{Plan, Prediction},
    support::error::{Error, ErrorKind, Result},
};

use super::{Format, Output};
use {encode::Stream, settings::Slices, table::HmTable};

pub fn export(plan: &Plan) -> Result<Output> {
    let (gop, schedule) = plan.require_gop(Format::Hm)?;
    let (input, mut warnings) = (&plan.resolved.input, Vec::new());
    let rows = rows::fit(gop, input.hm_columns.as_ref(), &mut warnings)?;
    let table = HmTable::new(&rows.structure, plan.options.prediction != Some(Prediction::None))?;
    let stream = Stream::new(&rows, &table, gop.frames())?;
    let slices = Slices::new(gop, input, &mut warnings);
    let copies = if gop.sequence.repeat_headers { stream.random_access_points() } else { 1 };
    let bits = stream.rps_bits(&table, copies, slices.per_picture).map_err(Error::internal)?;

    let changes = review::changes(&stream, schedule);
    warnings.extend(review::of_changes(&changes));
    warnings.extend(review::of_stream(plan, gop, &rows, &table, &stream));
    let settings = settings::all(gop, input, &rows, &slices)?;
    let text = text::configuration(plan.name(), &settings, &rows, &table, (bits, gop.frames()), &changes);
    Ok(Output { bytes: text.into_bytes(), warnings, hm_rps_bits: Some(bits) })
}

/// HM would refuse the rows, crash on them, or write a stream that does not decode.
fn refusal(why: impl std::fmt::Display, help: impl Into<String>) -> Error {
    Error::of(ErrorKind::Unsupported, format!("HM cannot run this GOP: {why}"), help)
}
