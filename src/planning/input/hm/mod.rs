//! Reads configurations of HM, and layer 0 of SHM's and HTM's, into a [`Description`].
//!
//! Only the options that bear on references and on the picture format are read. `foreign` first turns away files that
//! only look like HM's. `HmOptions` then looks options up across all the files, and `Lines` traces each fault to its
//! file. `sequence` reads the options around the GOP, and `rows` reads each `FrameN` row into a `FrameRow`.
//!
//! The description goes through the same checks as one from TOML. The rows' tuning columns, which planning does not
//! need, are kept in `HmColumns` so that an export can write them back.

mod foreign;
mod lines;
mod options;
mod rows;
mod sequence;

pub use foreign::{is_configuration, why_no_gop};
pub use rows::HmColumns;

use itertools::Itertools;

use crate::{
    hevc::syntax::SliceType,
    planning::gop::Row,
    support::{
        error::{ErrorKind, Result},
        limits,
    },
};

use super::{
    Content, Description, Input, Video,
    description::{GopKeys, MAX_QP_OFFSET, PictureKeys, numbers},
    key::KeyFaults,
};
use options::HmOptions;
use rows::FrameRow;

/// Options that an export repeats if the input has them, since the rows' columns or the counts depend on them.
const REPEATED: [&str; 4] = ["LambdaFromQpEnable", "IntraQPOffset", "TemporalSubsampleRatio", "NumberOfLayers"];

/// Reads `files`, each a name and its text, as one input called `name`. As with HM's `-c`, later files override earlier
/// ones.
pub fn read(name: &str, files: &[(&str, String)]) -> Result<Input> {
    foreign::refuse(files)?;
    let mut options = HmOptions::new(files);
    if options.integer("FieldCoding", 0..=1) == Some(1) {
        let help = "encode with HM, and run `rpsopt rewrite` on the stream";
        options.refuse(ErrorKind::Unsupported, "FieldCoding", "field coding is not supported", help);
        options.check()?;
    }
    let subsample_ratio = options.count("TemporalSubsampleRatio", limits::FRAMES).unwrap_or(1);
    let video = sequence::video(&mut options, subsample_ratio);
    let (sequence, mut settings) = sequence::sequence(&mut options, &video, subsample_ratio);
    let (frames, columns) = frame_rows(&mut options).unwrap_or((Vec::new(), HmColumns::without_rows()));
    let intra_qp_offset = options.integer("IntraQPOffset", -MAX_QP_OFFSET..=MAX_QP_OFFSET).unwrap_or(0) as i32;

    let (mut description, mut faults) = (Description::default(), KeyFaults::default());
    description.video.set(video);
    description.sequence.set(sequence);
    if !frames.is_empty() {
        description.gop.set(gop_keys(&mut options, &frames));
    }
    let requirements = description.requirements(name, &mut faults);
    options.faults.extend(faults.0);
    options.check()?;

    let mut input = requirements.into_input()?;
    if let Content::Gop(gop) = &mut input.content {
        // A default intra offset is left unstated, so that HM's test conditions keep their QP model through TOML.
        let structure = &mut gop.structure;
        structure.stated_intra_qp_offset = Some(intra_qp_offset).filter(|&own| own != structure.intra_qp_offset());
        for (index, (frame, set)) in frames.iter().zip(structure.sets()).enumerate() {
            let previous = index.checked_sub(1).map(|previous| &structure.sets()[previous]);
            frame.doubts(set, previous).iter().for_each(|doubt| options.warn(frame.row.line, doubt));
        }
    }
    settings.extend(options.as_written(&REPEATED));
    let video = Video { line: options.line("SourceWidth"), ..input.video };
    let hm_columns = Some(HmColumns { settings, subsample_ratio, lines: options.lines, ..columns });
    Ok(Input { video, hm_columns, warnings: options.warnings, ..input })
}

/// The rows of the GOP. `None` if a fault was reported.
fn frame_rows(options: &mut HmOptions<'_>) -> Option<(Vec<FrameRow>, HmColumns)> {
    if !options.has("GOPSize") {
        let help = "give the configuration that has the coding structure, before or after this one";
        options.refuse(ErrorKind::InvalidInput, "GOPSize", "there is no GOPSize", help);
    }
    let size = options.integer("GOPSize", 1..=limits::GOP_SIZE as i64)?;
    let (line, period) = (options.line("GOPSize")?, options.count("IntraPeriod", limits::FRAMES));
    let texts = (1..=size).map(|number| options.get(&format!("Frame{number}"))).collect_vec();
    if period == Some(1) && texts == [None] {
        let row = Row { poc: 1, slice_type: SliceType::I, line, ..Row::default() };
        return Some((vec![FrameRow::without_columns(row)], HmColumns::without_rows()));
    }
    if let Some(missing) = texts.iter().position(Option::is_none) {
        let message = format!("GOPSize is {size}, but there is no Frame{}", missing + 1);
        options.refuse(ErrorKind::InvalidInput, "GOPSize", &message, "give one row for each picture of the GOP");
        return None;
    }
    // A later file cannot take away the rows of a larger GOP that it overrides, so those rows are no mistake.
    let surplus = options.line(&format!("Frame{}", size + 1));
    if let Some(surplus) = surplus.filter(|&surplus| options.lines.file_of(surplus) >= options.lines.file_of(line)) {
        options.warn(surplus, &format!("rows past GOPSize {size} are ignored, as in HM"));
    }
    if let Some((period, line)) = period.zip(options.line("IntraPeriod"))
        && period % size.unsigned_abs() != 0
    {
        let message = format!(
            "HM refuses an IntraPeriod that is not a multiple of GOPSize {size}; the plan shortens a GOP instead"
        );
        options.warn(line, &message);
    }
    let texts = texts.into_iter().flatten().collect_vec();
    rows::parse(&texts, options.is_multiview).map_err(|faults| options.faults.extend(faults)).ok()
}

/// The rows as a listed GOP. HM keeps a reference in a higher sub-layer without using it.
fn gop_keys(options: &mut HmOptions<'_>, frames: &[FrameRow]) -> GopKeys {
    let size = frames.len() as i32;
    let temporal_id_of = |poc: i32| {
        frames.iter().find(|frame| (frame.row.poc - poc) % size == 0).map_or(0, |frame| frame.row.temporal_id)
    };
    let picture = |frame: &FrameRow| {
        let Row { poc, refs, keep, temporal_id, slice_type, active, qp_offset, line, .. } =
            frame.row.keeping_higher_sub_layers(temporal_id_of);
        if refs.is_empty() && slice_type != SliceType::I {
            options.warn(line, &format!("POC {poc} has no reference that it can use, so it is an I picture"));
        }
        let mut keys = PictureKeys { line, ..PictureKeys::default() };
        keys.poc.set_on(line, poc);
        keys.refs.set_on(line, numbers(&refs));
        keys.keep.set_on(line, numbers(&keep.unwrap_or_default()));
        keys.temporal_id.set(temporal_id);
        keys.slice_type.set(if refs.is_empty() { SliceType::I } else { slice_type });
        active.into_iter().for_each(|counts| keys.active.set(counts.map(i64::from)));
        qp_offset.into_iter().for_each(|offset| keys.qp_offset.set(offset));
        keys
    };
    let mut keys = GopKeys::default();
    keys.pictures.set(frames.iter().map(picture).collect_vec());
    keys
}

#[cfg(test)]
mod tests;
