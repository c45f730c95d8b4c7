//! One input's totals, or why it is passed over.

use crate::{
    commands::load::Measured,
    container::{Kind, Media, Source},
    planning::{
        input,
        plan::{CodedTable, Options, optimize},
    },
    support::error::{ErrorKind, Result},
};

use super::{
    baseline::Record,
    find::{InputFile, Origin},
};

/// Whether it is a total of streams that the first baselines did not have. Where one lacks it, it is not 0 but
/// untracked. A configuration without `long_term_bits` had none.
pub fn came_later(name: &str, today: &Record) -> bool {
    let is_stream = today.contains_key("slice_header_bits");
    is_stream && ["long_term_bits", "slice_header_bits"].contains(&name)
}

pub enum Measurement {
    /// With the input's warnings.
    Totals(Record, Vec<String>),
    /// With the reason.
    PassedOver(String),
}

pub fn measure(found: &InputFile, options: &Options) -> Result<Measurement> {
    let name = found.path.display().to_string();
    let read = |mut media: Media<'_>| {
        if media.kind != Kind::Text {
            return Measured::of(&name, &mut media, options).and_then(|stream| totals(&stream, options));
        }
        let text = media.text()?;
        let why_not = match found.origin {
            Origin::Container => Some("it is text"),
            Origin::Likely => input::why_no_gop(&name, &text),
            Origin::Wanted => None,
        };
        match why_not {
            Some(why) => Ok(Measurement::PassedOver(why.into())),
            None => totals(&Measured::describe(&name, text, options)?, options),
        }
    };
    Media::open(Source::path(&found.path)).and_then(read).or_else(|error| {
        let is_other_kind = found.origin == Origin::Likely && error.kind() == ErrorKind::Unsupported;
        match error.diagnostics().first().filter(|_| is_other_kind || found.origin == Origin::Container) {
            Some(why) => Ok(Measurement::PassedOver(why.message.clone())),
            None => Err(error.in_file(&name)),
        }
    })
}

fn totals(measured: &Measured, options: &Options) -> Result<Measurement> {
    let mut totals = measured.other_totals()?;
    match measured {
        Measured::Stream(stream) => totals.extend([
            ("rps_bits", stream.rps_bits),
            ("active_count_bits", stream.active_count_bits),
            ("long_term_bits", stream.long_term_bits),
            ("slice_header_bits", stream.slice_header_bits),
        ]),
        Measured::Described(resolved) => {
            totals.extend(resolved.gop().map(|_| ("active_count_bits", resolved.default_active().1)));
            if resolved.gop().is_some_and(|(gop, _)| gop.long_term.is_some()) {
                let plan = optimize(&resolved.input, options)?;
                totals.extend([("rps_bits", plan.rps_bits()), ("long_term_bits", plan.long_term_bits())]);
            } else {
                totals.push(("rps_bits", CodedTable::search(&resolved.targets, options)?.rps_bits()));
            }
        }
    }
    let record = totals.into_iter().map(|(name, bits)| (name.to_owned(), bits)).collect();
    Ok(Measurement::Totals(record, measured.warnings().to_vec()))
}
