//! Configurations of HM, and layer 0 of SHM's and HTM's: the options that bear on references. All others are passed over.

mod foreign;
mod lines;
mod options;
mod sequence;

pub use foreign::is_configuration;
pub use lines::Lines;

use itertools::Itertools;

use crate::{
    hevc::syntax::SliceType,
    planning::gop::{Gop, Row, Sequence, Structure},
    support::{
        error::{Error, ErrorKind, Result},
        limits,
    },
};

use super::{Content, HmColumns, Input, hm_rows};
use options::Options;

/// Options that an export repeats if the input has them, since the rows' columns or the counts depend on them.
const REPEATED: [&str; 4] = ["LambdaFromQpEnable", "IntraQPOffset", "TemporalSubsampleRatio", "NumberOfLayers"];

pub use foreign::why_no_gop;

impl Input {
    /// Names the file of each fault in `error`. Of several configurations, that is the one with its line.
    pub(crate) fn locate(&self, error: Error) -> Error {
        let lines = self.hm_columns.as_ref().map(|columns| &columns.lines);
        let located = lines.and_then(|lines| lines.check(error.diagnostics().to_vec()).err());
        located.unwrap_or(error).in_file(&self.name)
    }
}

/// Each file has its name and its text. As with HM's `-c`, the later override.
pub fn parse(files: &[(&str, String)]) -> Result<Input> {
    foreign::refuse(files)?;
    let mut options = Options::new(files);
    if options.integer("FieldCoding", 0..=1) == Some(1) {
        let help = "encode with HM, and run `rpsopt rewrite` on the stream";
        options.refuse(ErrorKind::Unsupported, "FieldCoding", "field coding is not supported", help);
        options.check()?;
    }
    let subsample_ratio = options.count("TemporalSubsampleRatio", limits::FRAMES).unwrap_or(1);
    let video = sequence::video(&mut options, subsample_ratio);
    let (sequence, mut settings) = sequence::sequence(&mut options, video, subsample_ratio);
    let gop = structure(&mut options, &sequence).map(|(structure, columns)| (Gop::new(structure, sequence), columns));
    options.faults.extend(gop.as_ref().and_then(|(gop, _)| gop.period_fault()));
    options.check()?;
    let (gop, columns) = gop.ok_or_else(|| Error::internal("the configuration was refused without a reason"))?;
    settings.extend(options.as_written(&REPEATED));
    let hm_columns = Some(HmColumns { settings, subsample_ratio, lines: options.lines, ..columns });
    Ok(Input { hm_columns, ..Input::new(Content::Gop(gop), video, options.warnings) })
}

fn structure(options: &mut Options<'_>, sequence: &Sequence) -> Option<(Structure, HmColumns)> {
    if !options.has("GOPSize") {
        let help = "give the configuration that has the coding structure, before or after this one";
        options.refuse(ErrorKind::InvalidInput, "GOPSize", "there is no GOPSize", help);
    }
    let size = options.integer("GOPSize", 1..=limits::GOP_SIZE as i64)?;
    let line = options.line("GOPSize")?;
    let texts = (1..=size).map(|number| options.get(&format!("Frame{number}"))).collect_vec();
    if sequence.intra_period == Some(1) && texts == [None] {
        let row = Row { poc: 1, keep: Some(Vec::new()), slice_type: SliceType::I, line, ..Row::default() };
        return Some((Structure::new(vec![row]).ok()?, HmColumns::without_rows()));
    }
    if let Some(missing) = texts.iter().position(Option::is_none) {
        let message = format!("GOPSize is {size}, but there is no Frame{}", missing + 1);
        options.refuse(ErrorKind::InvalidInput, "GOPSize", &message, "give one row for each picture of the GOP");
        return None;
    }
    // A later file cannot take away the rows of a larger GOP that it overrides.
    let surplus = options.line(&format!("Frame{}", size + 1));
    if let Some(surplus) = surplus.filter(|&surplus| options.lines.file_of(surplus) >= options.lines.file_of(line)) {
        options.warn(surplus, &format!("rows past GOPSize {size} are ignored, as in HM"));
    }
    if let Some((period, line)) = sequence.intra_period.zip(sequence.intra_period_line)
        && period % size.unsigned_abs() != 0
    {
        let message = format!(
            "HM refuses an IntraPeriod that is not a multiple of GOPSize {size}; the plan shortens a GOP instead"
        );
        options.warn(line, &message);
    }
    let texts = texts.into_iter().flatten().collect_vec();
    let (frames, columns) =
        hm_rows::parse(&texts, options.is_multiview).map_err(|faults| options.faults.extend(faults)).ok()?;

    let size = size as i32;
    let layer_of = |poc: i32| {
        frames.iter().find(|frame| (frame.row.poc - poc) % size == 0).map_or(0, |frame| frame.row.temporal_id)
    };
    let rows = frames.iter().map(|frame| frame.row.keeping_higher_layers(layer_of)).collect();
    let mut structure = Structure::new(rows).map_err(|faults| options.faults.extend(faults)).ok()?;
    // Left at its default, the offset lets HM's test conditions keep their QP model on their way through TOML.
    let intra_qp_offset = options.integer("IntraQPOffset", -51..=51).unwrap_or(0) as i32;
    structure.stated_intra_qp_offset = Some(intra_qp_offset).filter(|&offset| offset != structure.intra_qp_offset());
    for (index, (frame, set)) in frames.iter().zip(structure.sets()).enumerate() {
        let previous = index.checked_sub(1).map(|previous| &structure.sets()[previous]);
        frame.doubts(set, previous).iter().for_each(|doubt| options.warn(frame.row.line, doubt));
    }
    Some((structure, columns))
}

#[cfg(test)]
mod tests;
