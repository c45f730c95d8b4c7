//! The top level of a TOML input: `[sequence]`, `[video]` and `[[set]]`. `docs/toml.md` has the format.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use toml::de::{DeTable, DeValue};

use crate::{
    hevc::rps::Rps,
    planning::gop::{Limits, Refresh, Sequence},
    support::{
        error::{Diagnostic, Error, ErrorKind, Result},
        limits, text,
    },
};

use super::{
    Content, Input, Requirements, Targets, Video,
    fields::{Document, Field, Fields, keys_of},
    toml_gop, toml_rules, toml_weights,
};

pub fn parse(text: &str, needs_content: bool) -> Result<Requirements> {
    let code = text.lines().filter(|line| !line.trim_start().starts_with('#')).flat_map(str::bytes);
    if code.filter(|byte| b"[{.".contains(byte)).count() > limits::TOML_OPENERS {
        let help = format!(
            "the limit is {} brackets, braces and dots; check that this is the right file",
            limits::TOML_OPENERS
        );
        return Err(Error::of(ErrorKind::Limit, "the file has too many tables and lists", help));
    }
    let document = Document::new(text);
    let root = DeTable::parse(text).map_err(|error| {
        let line = document.line(error.span().map_or(0, |span| span.start));
        let fence = |line: &str| line.starts_with("```").then(|| "remove the ``` lines that came with pasting".into());
        let help = text.lines().nth(line - 1).and_then(|line| fence(line).or_else(|| text::foreign_character(line)));
        let help = help.unwrap_or_else(|| "mend the TOML there; `rpsopt init` prints a valid file".into());
        Diagnostic::new(format!("not valid TOML: {}", text::excerpt_to(error.message(), 200)), help).at(line)
    })?;
    check(document, root.get_ref(), needs_content)
}

/// The text of a builder, whose lines would tell its user nothing.
pub fn parse_built(text: &str, needs_content: bool) -> Result<Requirements> {
    check(Document::default(), DeTable::parse(text).map_err(Error::internal)?.get_ref(), needs_content)
}

fn check(document: Document, root: &DeTable<'_>, needs_content: bool) -> Result<Requirements> {
    let keys_in = |(name, table): (_, &toml::Spanned<DeValue<'_>>)| {
        let keys = table.get_ref().as_table().into_iter().flat_map(|table| table.keys());
        keys.map(|key| format!("{name}.{key}")).collect::<Vec<_>>()
    };
    let stated_keys = root.iter().flat_map(keys_in).collect();
    let input = top_level(&document, root, needs_content).map(|read| Requirements { stated_keys, ..read });
    Error::check(document.into_faults())?;
    input.ok_or_else(|| Error::internal("the input was refused without a reason"))
}

fn top_level<'a>(document: &'a Document, root: &'a DeTable<'a>, needs_content: bool) -> Option<Requirements> {
    let tables = ["sequence", "video", "gop", "set", "limits", "long_term", "enhancement", "weights"];
    let root = Fields::new(document, root, document.line(0), &tables);
    let sequence = root.get("sequence").and_then(|field| field.table(keys_of("sequence")));
    let video = root.or("video", Video::default(), video);
    let weights = root.or("weights", Vec::new(), |field| field.list(0..=limits::SETS, toml_weights::weights));
    let mut warnings = Vec::new();
    let content = match (root.get("gop"), root.get("set")) {
        (Some(gop), None) => {
            let switch_points = sequence.as_ref().and_then(|fields| fields.get("switch_points")?.boolean());
            let sequence = sequence.as_ref().map_or_else(Sequence::default, gop_sequence);
            toml_gop::gop(gop, &root, sequence, switch_points, &mut warnings).map(Content::Gop)
        }
        (None, Some(sets)) => {
            root.forbid(
                &["enhancement", "limits", "long_term"],
                "needs a GOP",
                "describe one under [gop], in place of [[set]]",
            );
            targets(sets, sequence.as_ref(), &mut warnings).map(Content::Sets)
        }
        (Some(_), Some(sets)) => sets.fault("the file has both [gop] and [[set]]", "keep one of them"),
        (None, None) if !needs_content => {
            let long_term = root.or("long_term", None, |field| toml_rules::long_term(field, &mut warnings).map(Some));
            let limits = root.or("limits", Limits::default(), toml_rules::limits);
            return Some(Requirements {
                name: String::new(),
                switch_points: sequence.as_ref().and_then(|fields| fields.get("switch_points")?.boolean()),
                sequence: sequence.as_ref().map_or_else(Sequence::default, gop_sequence),
                video: video?,
                limits: limits?,
                long_term: long_term?,
                warnings,
                stated_keys: Default::default(),
                input: None,
            });
        }
        (None, None) => {
            let help = "add one of them; `rpsopt init` prints a file to start from";
            document.report([Diagnostic::new("the file has neither [gop] nor [[set]]", help).at(root.line)]);
            None
        }
    };
    Some(Input { weights: weights?, ..Input::new(content?, video?, warnings) }.into())
}

/// A faulty key keeps its default here, so that the GOP is still checked.
fn gop_sequence(fields: &Fields<'_>) -> Sequence {
    fields.forbid(&["parameter_set_copies"], "is for bare sets", "for a GOP, `repeat_headers` gives the copies");
    let count = |key, max: u64| fields.get(key).and_then(|field| field.integer(1..=max as i64));
    let flag = |key| fields.get(key).and_then(Field::boolean).unwrap_or(false);
    // As in HM, -1 and 0 say that only the first picture is intra.
    let period = fields.get("intra_period").and_then(|field| field.integer::<i64>(-1..=limits::FRAMES as i64));
    Sequence {
        frames: count("frames", limits::FRAMES),
        intra_period: period.filter(|&period| period > 0).map(i64::unsigned_abs),
        intra_period_line: fields.get("intra_period").map(Field::line),
        refresh: fields.get("refresh").and_then(|field| field.choice(&Refresh::NAMES)).unwrap_or_default(),
        repeat_headers: flag("repeat_headers"),
        slices_per_picture: count("slices_per_picture", limits::SLICES_PER_PICTURE).unwrap_or(1),
        refill: flag("refill"),
        leading_pictures: fields.get("leading_pictures").and_then(Field::boolean).unwrap_or(true),
        poc_bits: fields.get("poc_bits").and_then(|field| field.integer(4..=16)),
        x265_rules: fields.get("rules").and_then(|field| field.choice(&[("x265", true)])).unwrap_or(false),
    }
}

fn video(field: Field<'_>) -> Option<Video> {
    let (fields, default) = (field.table(keys_of("video"))?, Video::default());
    let side = |field: Field<'_>| match field.integer::<u32>(2..=limits::SIDE.into())? {
        odd if odd % 2 == 1 => field.fault(
            format!("`{}` is {odd}, but 4:2:0 pictures have even sizes", field.key),
            format!("use {} or {}", odd - 1, odd + 1),
        ),
        even => Some(even),
    };
    let depth = |field: Field<'_>| match field.integer(i64::MIN..=i64::MAX)? {
        depth @ (8i64 | 10) => Some(depth == 10),
        depth => field.fault(format!("`bit_depth` is {depth}"), "use 8 or 10; for other formats pass --template"),
    };
    let (width, height) = (fields.or("width", default.width, side), fields.or("height", default.height, side));
    let (fps, ten_bit) = (fields.or("fps", default.fps, fps), fields.or("bit_depth", false, depth));
    Some(Video {
        width: width?,
        height: height?,
        fps: fps?,
        states_fps: true,
        ten_bit: ten_bit?,
        line: Some(fields.line),
    })
}

fn fps(field: Field<'_>) -> Option<(u32, u32)> {
    let rate = match field.value.get_ref() {
        DeValue::Integer(_) => return Some((field.integer(1..=u32::MAX.into())?, 1)),
        DeValue::Float(number) => frame_rate(number.as_str()),
        DeValue::String(text) => frame_rate(text),
        _ => None,
    };
    rate.or_else(|| field.fault("`fps` is not a frame rate", "write it as 60, 29.97 or \"30000/1001\""))
}

/// A fraction or a decimal. One that rounds an NTSC rate, such as 29.97, means that rate.
pub fn frame_rate(text: &str) -> Option<(u32, u32)> {
    if let Some((pictures, seconds)) = text.split_once('/') {
        let term = |text: &str| text.trim().parse().ok().filter(|&term: &u32| term > 0);
        return term(pictures).zip(term(seconds));
    }
    let rate = text.trim().parse().ok().filter(|rate: &f64| (0.001..=1e6).contains(rate))?;
    let whole = rate.round();
    Some(match rate {
        _ if rate == whole => (whole as u32, 1),
        _ if whole >= 12.0 && (rate - whole / 1.001).abs() < 0.005 => (whole as u32 * 1000, 1001),
        _ => ((rate * 1000.0).round() as u32, 1000),
    })
}

fn targets(field: Field<'_>, sequence: Option<&Fields<'_>>, warnings: &mut Vec<String>) -> Option<Targets> {
    let copies = sequence.map_or(Some(1), |fields| {
        let others: Vec<_> = keys_of("sequence").iter().copied().filter(|&key| key != "parameter_set_copies").collect();
        fields.forbid(
            &others,
            "needs a GOP",
            "remove it; bare sets take `parameter_set_copies`, and `slices` in each set",
        );
        fields.or("parameter_set_copies", 1, |field| field.integer(1..=limits::COPIES as i64))
    });
    let sets = field.list(1..=limits::SETS, |field| {
        let fields = field.table(&["refs", "keep", "slices"])?;
        let slices = fields.or("slices", None, |field| field.integer::<u64>(0..=limits::SLICES as i64).map(Some));
        let (refs, keep) = toml_gop::refs_and_keep(&fields, fields.get("keep").is_none())?;
        Some((Rps::new(&refs, &keep.unwrap_or_default())?, slices?, fields.line))
    })?;
    let counted = sets.iter().any(|(_, slices, _)| slices.is_some());
    let mut targets = Targets { sets: Vec::new(), slices: Vec::new(), counted, copies: copies? };
    let mut first = FxHashMap::default();
    for (set, slices, line) in sets {
        match first.entry(set) {
            Entry::Occupied(entry) => {
                let (index, earlier): (usize, usize) = *entry.get();
                warnings.push(match line {
                    0 => format!("the set {} stands twice; they count as one", entry.key()),
                    _ => format!("line {line}: the set {} repeats line {earlier}; they count as one", entry.key()),
                });
                targets.slices[index] += slices.unwrap_or(1);
            }
            Entry::Vacant(entry) => {
                targets.sets.push(entry.key().clone());
                entry.insert((targets.slices.len(), line));
                targets.slices.push(slices.unwrap_or(1));
            }
        }
    }
    Some(targets)
}
