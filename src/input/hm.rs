//! HM and SHM encoder configurations: the options that bear on references. All others are passed over.

use std::{ops::RangeInclusive, path::Path};

use rustc_hash::FxHashMap;

use crate::{
    error::{Diagnostic, Error, Result},
    gop::{Gop, Refresh, Row, Sequence, Structure},
    hevc::SliceType,
    limits,
};

use super::{
    Content, HmColumns, Input, Video, hm_rows,
    text::{excerpt, foreign_character},
    toml::frame_rate,
};

/// A line's option name, in lower case, and its value if a colon follows the name.
fn option(line: &str) -> (String, Option<&str>) {
    let line = line.split('#').next().unwrap_or("").trim();
    let (name, rest) = line.split_at(line.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(line.len()));
    (name.to_ascii_lowercase(), rest.trim_start().strip_prefix(':').map(str::trim))
}

/// The content says whether a file is an HM configuration; where it does not, its extension does.
pub fn is_configuration(name: &str, text: &str) -> bool {
    let is_cfg = Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("cfg"));
    let has_tables = text.lines().any(|line| line.trim_start().starts_with('['));
    (is_cfg && !has_tables) || text.lines().map(option).any(|(name, value)| name == "gopsize" && value.is_some())
}

struct Options<'a> {
    /// As in HM, the last line with a name counts.
    values: FxHashMap<String, (usize, &'a str, Option<&'a str>)>,
    faults: Vec<Diagnostic>,
    warnings: Vec<String>,
}

impl<'a> Options<'a> {
    /// An option's line and value. SHM adds the layer's number to some names, and we follow layer 0.
    fn get(&mut self, name: &str) -> Option<(usize, &'a str)> {
        let key = name.to_ascii_lowercase();
        let of_layer = (!name.ends_with(|c: char| c.is_ascii_digit())).then(|| self.values.get(&(key.clone() + "0")));
        let &(line, text, value) = of_layer.flatten().or(self.values.get(&key))?;
        if value.is_none() {
            let help = foreign_character(text).unwrap_or_else(|| format!("write `{name} : value`"));
            self.faults.push(Diagnostic::new(format!("{name} is not followed by a colon"), help).at(line));
        }
        Some((line, value?))
    }

    fn line(&mut self, name: &str) -> Option<usize> {
        self.get(name).map(|(line, _)| line)
    }

    fn integer(&mut self, name: &str, range: RangeInclusive<i64>) -> Option<i64> {
        let (line, text) = self.get(name)?;
        let value = text.parse().ok().filter(|value| range.contains(value));
        if value.is_none() {
            let help = foreign_character(text)
                .unwrap_or_else(|| format!("use a whole number from {} to {}", range.start(), range.end()));
            self.faults.push(Diagnostic::new(format!("{name} is `{}`", excerpt(text)), help).at(line));
        }
        value
    }

    /// A count, where HM takes 0 or less as "none".
    fn count(&mut self, name: &str, most: u64) -> Option<u64> {
        self.integer(name, -1..=most as i64).filter(|&count| count > 0).map(i64::unsigned_abs)
    }

    fn refuse(&mut self, name: &str, message: &str, help: &str) {
        let line = self.line(name);
        self.faults.push(Diagnostic { line, ..Diagnostic::new(message, help) });
    }
}

/// Each file has its name and its text.
pub fn parse(files: &[(&str, String)]) -> Result<Input> {
    let mut options = Options { values: FxHashMap::default(), faults: Vec::new(), warnings: Vec::new() };
    for (line, text) in files.iter().flat_map(|(_, text)| (1..).zip(text.lines())) {
        let (name, value) = option(text);
        // It may be an option that we need, with a stray character in its name.
        if let Some(help) =
            text.split(':').next().filter(|_| value.is_none() && text.contains(':')).and_then(foreign_character)
        {
            options.faults.push(Diagnostic::new("the option's name is not plain text", help).at(line));
        }
        options.values.insert(name, (line, text, value));
    }
    if options.integer("FieldCoding", 0..=1) == Some(1) {
        options.refuse(
            "FieldCoding",
            "field coding is not supported",
            "encode with HM, and run `rpsopt rewrite` on the stream",
        );
        Error::check(std::mem::take(&mut options.faults))?;
    }
    let video = video(&mut options);
    let sequence = sequence(&mut options, video);
    let gop = structure(&mut options, &sequence).map(|(structure, columns)| (Gop::new(structure, sequence), columns));
    options.faults.extend(gop.as_ref().and_then(|(gop, _)| gop.period_fault()));
    Error::check(options.faults)?;
    let (gop, hm_columns) = gop.ok_or_else(|| Error::internal("the configuration was refused without a reason"))?;
    Ok(Input { hm_columns, ..Input::new(Content::Gop(gop), video, options.warnings) })
}

fn video(options: &mut Options<'_>) -> Video {
    let default = Video::default();
    let mut side = |name| options.count(name, limits::SIDE.into()).map(|side| side.next_multiple_of(2) as u32);
    let (width, height) =
        (side("SourceWidth").unwrap_or(default.width), side("SourceHeight").unwrap_or(default.height));
    let rate = options.get("FrameRate").filter(|&(_, text)| text != "0").map(|(_, text)| frame_rate(text));
    if rate == Some(None) {
        options.refuse("FrameRate", "FrameRate is not a frame rate", "use a number such as 60");
    }
    let depth = options.count("InternalBitDepth", 16).or_else(|| options.count("InputBitDepth", 16)).unwrap_or(8);
    let chroma = options.count("ChromaFormatIDC", 444).or_else(|| options.count("InputChromaFormat", 444));
    if !matches!((depth, chroma), (8 | 10, None | Some(420))) {
        let warning = "the parameter sets will be 4:2:0 in 8 or 10 bits, unlike this configuration; pass --template to keep its format";
        options.warnings.push(warning.into());
    }
    Video {
        width,
        height,
        fps: rate.flatten().unwrap_or(default.fps),
        ten_bit: depth > 8,
        line: options.line("SourceWidth"),
    }
}

fn sequence(options: &mut Options<'_>, video: Video) -> Sequence {
    let kind = options.integer("DecodingRefreshType", 0..=3).unwrap_or(0);
    if kind == 3 {
        options.refuse(
            "DecodingRefreshType",
            "recovery point refresh (type 3) is not supported",
            "use 1 for CRA, 2 for IDR or 0 for none",
        );
    }
    let skip = options.count("TemporalSubsampleRatio", limits::FRAMES).unwrap_or(1);
    Sequence {
        frames: options.count("FramesToBeEncoded", limits::FRAMES).map(|frames| frames.div_ceil(skip)),
        intra_period: options.count("IntraPeriod", limits::FRAMES),
        intra_period_line: options.line("IntraPeriod"),
        refresh: Refresh::NAMES[kind as usize % 3].1,
        repeat_headers: options.integer("ReWriteParamSetsFlag", 0..=1) != Some(0),
        slices_per_picture: slices_per_picture(options, video),
        refill: true,
    }
}

fn slices_per_picture(options: &mut Options<'_>, video: Video) -> u64 {
    let Some(mode) = options.count("SliceMode", 3) else { return 1 };
    let ctb = options.count("MaxCUSize", 64).or_else(|| options.count("MaxCUWidth", 64)).unwrap_or(64);
    let ctbs = u64::from(video.width).div_ceil(ctb) * u64::from(video.height).div_ceil(ctb);
    match options.count("SliceArgument", limits::FRAMES).filter(|_| mode == 1 && video.line.is_some()) {
        Some(ctbs_in_slice) => ctbs.div_ceil(ctbs_in_slice),
        None => {
            options
                .warnings
                .push("the file does not fix how many slices SliceMode makes; counting one for each picture".into());
            1
        }
    }
}

fn structure(options: &mut Options<'_>, sequence: &Sequence) -> Option<(Structure, Option<HmColumns>)> {
    if !options.values.contains_key("gopsize") {
        options.refuse("GOPSize", "there is no GOPSize", "give the configuration that has the coding structure");
    }
    let size = options.integer("GOPSize", 1..=limits::GOP_SIZE as i64)?;
    let line = options.line("GOPSize")?;
    let texts: Vec<_> = (1..=size).map(|number| options.get(&format!("Frame{number}"))).collect();
    if sequence.intra_period == Some(1) && texts == [None] {
        let row = Row { poc: 1, keep: Some(Vec::new()), slice_type: SliceType::I, line, ..Row::default() };
        return Some((Structure::new(vec![row]).ok()?, None));
    }
    if let Some(missing) = texts.iter().position(Option::is_none) {
        let message = format!("GOPSize is {size}, but there is no Frame{}", missing + 1);
        options.refuse("GOPSize", &message, "give one row for each picture of the GOP");
        return None;
    }
    if let Some(line) = options.line(&format!("Frame{}", size + 1)) {
        options.warnings.push(format!("line {line}: rows past GOPSize {size} are ignored, as in HM"));
    }
    let texts: Vec<_> = texts.into_iter().flatten().collect();
    let (frames, columns) =
        hm_rows::parse(&texts, &mut options.warnings).map_err(|faults| options.faults.extend(faults)).ok()?;

    let size = size as i32;
    let layer_of = |poc: i32| {
        frames.iter().find(|frame| (frame.row.poc - poc) % size == 0).map_or(0, |frame| frame.row.temporal_id)
    };
    let rows = frames.iter().map(|frame| frame.row.keeping_higher_layers(layer_of)).collect();
    let structure = Structure::new(rows).map_err(|faults| options.faults.extend(faults)).ok()?;
    for (index, (frame, set)) in frames.iter().zip(structure.sets()).enumerate() {
        let previous = index.checked_sub(1).map(|previous| &structure.sets()[previous]);
        if frame.predicted_set(previous).is_some_and(|predicted| predicted.as_ref() != Some(set)) {
            options.warnings.push(format!(
                "line {}: deltaRPS and the reference idcs do not give the row's references {set}. rpsopt follows the references, HM the idcs; --format hm writes idcs that agree",
                frame.row.line
            ));
        }
    }
    Some((structure, Some(columns)))
}
