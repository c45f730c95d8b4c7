//! DASH manifests (ISO/IEC 23009-1).

use std::{iter::successors, ops::Range, path::Path, str::FromStr};

use itertools::Itertools;
use roxmltree::{Document, Node};

use super::{
    Declared, Ladder, Listing, Rendition, Segment, Segments,
    files::{is_absolute, local_path},
};
use crate::support::error::{Diagnostic, Error, Result};

/// Packagers round a period's duration, so a last segment that would be shorter than this many seconds need not exist.
const ROUNDING: f64 = 0.15;
/// The widest number that a template may ask for.
const MOST_DIGITS: usize = 32;
const MEND: &str = "mend it, or package the video again";

type XmlElement<'a> = Node<'a, 'a>;

fn parse(text: &str) -> Result<Document<'_>> {
    let fault = |error: roxmltree::Error| {
        Diagnostic::new(format!("its XML cannot be read: {error}"), MEND).at(error.pos().row as usize)
    };
    Document::parse(text.trim_start()).map_err(|error| fault(error).into())
}

fn fault(element: XmlElement<'_>, message: String) -> Error {
    Diagnostic::new(message, MEND).at(element.document().text_pos_at(element.range().start).row as usize).into()
}

fn children<'a>(parent: XmlElement<'a>, name: &'static str) -> impl Iterator<Item = XmlElement<'a>> {
    parent.children().filter(move |child| child.has_tag_name(name))
}

/// The elements of one name that apply to a representation: its own, its adaptation set's and its period's.
fn inherited<'a>(representation: XmlElement<'a>, name: &'static str) -> Vec<XmlElement<'a>> {
    representation.ancestors().filter_map(|level| children(level, name).next()).collect()
}

/// The value of an attribute in the first of `levels` that has it.
fn attribute<T: FromStr>(levels: &[XmlElement<'_>], name: &str) -> Result<Option<T>> {
    let Some((level, text)) = levels.iter().find_map(|level| Some((*level, level.attribute(name)?))) else {
        return Ok(None);
    };
    text.trim().parse().map(Some).map_err(|_| fault(level, format!("`{name}` cannot be \"{text}\"")))
}

/// An `xs:duration` such as `PT1M2.5S`, in seconds.
struct Seconds(f64);

impl FromStr for Seconds {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let text = text.strip_prefix('P').ok_or(())?;
        let (date, time) = text.split_once('T').unwrap_or((text, ""));
        let sum = |part: &str, units: [(char, f64); 3]| -> Result<f64, ()> {
            let term = |term: &str| {
                let (number, unit) = units.iter().find_map(|&(name, unit)| Some((term.strip_suffix(name)?, unit)))?;
                Some(number.parse::<f64>().ok()? * unit)
            };
            part.split_inclusive(char::is_alphabetic).map(term).sum::<Option<f64>>().ok_or(())
        };
        let days = sum(date, [('Y', 365.0), ('M', 30.0), ('D', 1.0)])?;
        Ok(Self(86_400.0 * days + sum(time, [('H', 3600.0), ('M', 60.0), ('S', 1.0)])?))
    }
}

fn seconds(element: XmlElement<'_>, name: &str) -> Result<Option<f64>> {
    Ok(attribute::<Seconds>(&[element], name)?.map(|seconds| seconds.0))
}

/// A byte range such as `0-99`, which includes its last byte.
struct ByteRange(Range<u64>);

impl FromStr for ByteRange {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (first, last) = text.split('-').map(|number| number.parse::<u64>().ok()).collect_tuple().ok_or(())?;
        first.zip(last).map(|(first, last)| Self(first..last.saturating_add(1))).ok_or(())
    }
}

/// Each representation, with its `id` and the number of its period.
fn representations<'a>(manifest: &'a Document<'a>) -> impl Iterator<Item = (&'a str, u32, XmlElement<'a>)> {
    children(manifest.root_element(), "Period").zip(0..).flat_map(|(period, number)| {
        let all = children(period, "AdaptationSet").flat_map(|set| children(set, "Representation"));
        all.map(move |representation| (representation.attribute("id").unwrap_or_default(), number, representation))
    })
}

pub fn all_ids(text: &str) -> Vec<String> {
    parse(text)
        .map(|manifest| representations(&manifest).map(|(id, ..)| id.into()).unique().collect())
        .unwrap_or_default()
}

/// Adds the renditions of a manifest to `ladder`. Representations of several periods with one `id` are one rendition.
pub fn list_renditions(text: &str, ladder: &mut Ladder) -> Result<()> {
    let manifest = parse(text)?;
    for (id, _, representation) in representations(&manifest).unique_by(|&(id, ..)| id) {
        let (name, levels) =
            (format!("{}#{id}", ladder.path.display()), representation.ancestors().take(2).collect_vec());
        let media_type: Option<String> = attribute(&levels, "mimeType")?.or(attribute(&levels, "contentType")?);
        let is_trick_mode =
            |property: &XmlElement<'_>| property.attribute("schemeIdUri").is_some_and(|uri| uri.ends_with("trickmode"));
        if media_type.is_some_and(|media_type| !media_type.starts_with("video")) {
            ladder.unchecked.push(format!("{name}, which is not video"));
        } else if inherited(representation, "EssentialProperty").iter().any(is_trick_mode) {
            ladder.unchecked.push(format!("{name}, which is for fast forward"));
        } else {
            let declared = Declared {
                bandwidth: attribute(&levels, "bandwidth")?,
                buffer_seconds: seconds(manifest.root_element(), "minBufferTime")?.unwrap_or(0.0),
                codecs: attribute(&levels, "codecs")?,
                resolution: attribute(&levels, "width")?.zip(attribute(&levels, "height")?),
            };
            ladder.renditions.push(Rendition { name, declared, listing: Listing::Dash(id.into()) });
        }
    }
    Ok(())
}

/// `address`, resolved against `base`.
fn resolve(base: &str, address: &str) -> String {
    match base.rfind('/') {
        _ if address.is_empty() => base.into(),
        Some(slash) if !is_absolute(address) => format!("{}{address}", &base[..=slash]),
        _ => address.into(),
    }
}

/// The duration of the period that `representation` is in, if the manifest gives it.
fn period_seconds(representation: XmlElement<'_>) -> Result<Option<f64>> {
    let root = representation.document().root_element();
    let mut periods = children(root, "Period").peekable();
    let mut start = 0.0;
    while let Some(period) = periods.next() {
        start = seconds(period, "start")?.unwrap_or(start);
        let end = match periods.peek() {
            Some(&next) => seconds(next, "start")?,
            None => seconds(root, "mediaPresentationDuration")?,
        };
        let duration = seconds(period, "duration")?.or(end.map(|end| end - start));
        if representation.ancestors().contains(&period) {
            return Ok(duration);
        }
        start += duration.unwrap_or(0.0);
    }
    Ok(None)
}

/// A segment's time in the units of `timescale`, its [`Segment::duration`], and whether it is known to exist.
type SegmentSlot = (u64, Option<(f32, f32)>, bool);

/// The slots of a `SegmentTemplate` or a `SegmentList`, which is given with the elements that it inherits from.
fn slots<'a>(levels: &[XmlElement<'a>], period: Option<f64>) -> Result<Box<dyn Iterator<Item = SegmentSlot> + 'a>> {
    let timescale = attribute::<u64>(levels, "timescale")?.unwrap_or(1).max(1) as f64;
    let origin: u64 = attribute(levels, "presentationTimeOffset")?.unwrap_or(0);
    let left = move |time: u64| period.map(|period| period - (time as f64 - origin as f64) / timescale);
    let Some(timeline) = levels.iter().find_map(|&level| children(level, "SegmentTimeline").next()) else {
        let Some(step) = attribute::<u64>(levels, "duration")?.filter(|&step| step > 0) else {
            return Ok(Box::new([(origin, None, true)].into_iter().chain(std::iter::repeat((origin, None, false)))));
        };
        // Such a duration is nominal: the real one may differ by half, and the last segment's by any amount.
        let nominal = step as f64 / timescale;
        let slot = move |time: u64| {
            let duration =
                left(time).is_some_and(|left| left > 1.5 * nominal).then_some((nominal as f32, nominal as f32 / 2.0));
            (time, duration, left(time).is_some_and(|left| left > ROUNDING))
        };
        let times = successors(Some(origin), move |time| time.checked_add(step));
        return Ok(Box::new(times.take_while(move |&time| left(time).is_none_or(|left| left > -ROUNDING)).map(slot)));
    };
    let (entries, mut runs, mut time) = (children(timeline, "S").collect_vec(), Vec::new(), 0u64);
    for (index, &entry) in entries.iter().enumerate() {
        time = attribute(&[entry], "t")?.unwrap_or(time);
        let step = attribute::<u64>(&[entry], "d")?.filter(|&step| step > 0);
        let step = step.ok_or_else(|| fault(entry, "this S element has no duration".into()))?;
        // A negative count repeats up to the next entry, or to the period's end.
        let count = match (
            attribute::<i64>(&[entry], "r")?.unwrap_or(0),
            attribute::<u64>(&entries[index + 1..][..usize::from(index + 1 < entries.len())], "t")?,
        ) {
            (repeats @ 0.., _) => Some(repeats as u64 + 1),
            (_, Some(next)) => Some(next.saturating_sub(time).div_ceil(step)),
            (_, None) => left(time).map(|left| ((left - ROUNDING) * timescale / step as f64).ceil() as u64),
        };
        runs.push((time, step, count));
        time = time.saturating_add(step.saturating_mul(count.unwrap_or(0)));
    }
    Ok(Box::new(runs.into_iter().flat_map(move |(first, step, count)| {
        let duration = Some(((step as f64 / timescale) as f32, 0.0));
        (0..count.unwrap_or(u64::MAX))
            .map(move |index| (first.saturating_add(step.saturating_mul(index)), duration, count.is_some()))
    })))
}

/// `template` with each `$Name$` or `$Name%05d$` filled in.
fn fill(template: &str, representation: XmlElement<'_>, number: u64, time: u64) -> String {
    let part = |(index, text): (usize, &str)| {
        let (name, format) = text.split_once('%').unwrap_or((text, ""));
        let width = format.trim_end_matches('d').parse().unwrap_or(0).min(MOST_DIGITS);
        match name {
            _ if index % 2 == 0 => text.into(),
            "" => "$".into(),
            "RepresentationID" => representation.attribute("id").unwrap_or_default().into(),
            "Bandwidth" => format!("{:0>width$}", representation.attribute("bandwidth").unwrap_or_default()),
            "Number" => format!("{number:0width$}"),
            "Time" => format!("{time:0width$}"),
            _ => format!("${text}$"),
        }
    };
    template.split('$').enumerate().map(part).join("")
}

/// The segments of the representations with this `id`.
pub fn segments(text: &str, id: &str, folder: &Path) -> Result<Segments> {
    let manifest = parse(text)?;
    let is_live = manifest.root_element().attribute("type") == Some("dynamic");
    let mut segments = Segments { folder: folder.into(), is_live, ..Segments::default() };
    for (_, period, representation) in representations(&manifest).filter(|&(own, ..)| own == id) {
        add_period(&mut segments, representation, period)?;
    }
    Ok(segments)
}

fn add_period(segments: &mut Segments, representation: XmlElement<'_>, period: u32) -> Result<()> {
    let bases = inherited(representation, "BaseURL");
    let base =
        bases.iter().rev().fold(String::new(), |base, url| resolve(&base, url.text().unwrap_or_default().trim()));
    let is_encrypted = !inherited(representation, "ContentProtection").is_empty();
    let segment =
        |address: &str| Segment { address: resolve(&base, address).into(), is_encrypted, period, ..Segment::default() };
    let (templates, lists) = (inherited(representation, "SegmentTemplate"), inherited(representation, "SegmentList"));
    let (levels, duration) = (if lists.is_empty() { &templates } else { &lists }, period_seconds(representation)?);

    if let Some(template) = attribute::<String>(levels, "initialization")? {
        segments.add(Segment { is_initialization: true, ..segment(&fill(&template, representation, 0, 0)) })?;
    } else if let Some(element) = levels.iter().find_map(|&level| children(level, "Initialization").next()) {
        let (address, range) =
            (element.attribute("sourceURL").unwrap_or_default(), attribute::<ByteRange>(&[element], "range")?);
        segments.add(Segment { is_initialization: true, range: range.map(|range| range.0), ..segment(address) })?;
    }
    if let Some(&list) = lists.first() {
        let mut slots = slots(levels, duration)?;
        for url in children(list, "SegmentURL") {
            let range = attribute::<ByteRange>(&[url], "mediaRange")?.map(|range| range.0);
            let duration = slots.next().and_then(|(_, duration, _)| duration);
            segments.add(Segment { range, duration, ..segment(url.attribute("media").unwrap_or_default()) })?;
        }
    } else if let Some(template) = attribute::<String>(levels, "media")? {
        let numbers =
            attribute::<u64>(levels, "startNumber")?.unwrap_or(1)..=attribute(levels, "endNumber")?.unwrap_or(u64::MAX);
        for (number, (time, duration, must_exist)) in numbers.zip(slots(levels, duration)?) {
            let next = Segment { duration, ..segment(&fill(&template, representation, number, time)) };
            let is_new = segments.list.last().is_none_or(|last| last.address != next.address);
            if !(must_exist || is_new && local_path(&segments.folder, &next.address).is_some_and(|path| path.is_file()))
            {
                break;
            }
            segments.add(next)?;
        }
    } else {
        segments.add(segment(""))?;
    }
    Ok(())
}
