//! Compares what a playlist declares about a rendition with the rendition's stream.

use itertools::Itertools;

use super::error;
use crate::{
    container::{Declared, FoundSegments},
    hevc::syntax::{Sps, level_name},
    stream::verify::{Cadence, Finding, FindingKind, Severity},
};

/// A declared duration may be off by this many frames, besides the leading pictures: some packagers measure decode times.
const DURATION_FRAMES: f64 = 2.5;
/// The last segment's duration may also include this many seconds of sound that outlasts the video.
const LAST_SEGMENT_SLACK: f64 = 0.15;
/// Apple's authoring rules let the peak rate exceed `BANDWIDTH` by a tenth. From half as much again on, players stall.
const NOTED_EXCESS: f64 = 1.1;
const FAILING_EXCESS: f64 = 1.5;

/// Adds a finding for each declaration that is wrong. Returns the peak rate in kbit/s, if it can be measured.
pub fn check(
    declared: &Declared,
    found: &FoundSegments,
    cadence: &Cadence,
    findings: &mut Vec<Finding>,
) -> Option<f64> {
    findings.extend(found.listed.faults.iter().map(|fault| error(FindingKind::Timing, fault.clone())));
    let sps = cadence.sps.as_ref()?;
    let (width, height) = sps.cropped_size();
    // A packager may declare the size at which pictures of oblong samples are shown.
    let is_stretched = sps.vui.display.aspect_ratio_info_present_flag && sps.vui.display.aspect_ratio_idc > 1;
    let differs =
        |&(across, down): &(u64, u64)| down != u64::from(height) || across != u64::from(width) && !is_stretched;
    if let Some((across, down)) = declared.resolution.filter(differs) {
        let message =
            format!("the playlist declares a resolution of {across}x{down}, but the stream has {width}x{height}");
        findings.push(error(FindingKind::ParameterSets, message));
    }
    findings.extend(check_codecs(declared, sps, cadence.sample_entry.as_deref()));
    let frame = 1.0 / cadence.fps?;
    findings.extend(check_durations(found, cadence, frame));
    check_bandwidth(declared, found, cadence, frame, findings)
}

fn check_codecs(declared: &Declared, sps: &Sps, sample_entry: Option<&str>) -> Option<Finding> {
    let (codecs, own) = (declared.codecs.as_ref()?, &sps.profile_tier_level);
    let finding = |kind, severity, what: &str| {
        let right = own.codec_string(sample_entry.unwrap_or("hvc1"));
        Some(Finding::new(
            kind,
            severity,
            format!("the playlist declares the codecs \"{codecs}\", {what}; declare {right}"),
            None,
        ))
    };
    let wrong = |what: &str| finding(FindingKind::ParameterSets, Severity::Error, what);
    let Some(codec) = declared.hevc_codec() else { return wrong("but the stream is HEVC") };
    let fields = codec.split('.').collect_vec();
    // Dolby Vision's entries have profiles and levels of their own.
    let (tag, profile, tier_and_level) = match fields[..] {
        [tag, ..] if tag.starts_with("dv") => return None,
        [tag, profile, _, tier_and_level, ..] => (tag, profile.parse::<u32>().ok(), tier_and_level),
        _ => return finding(FindingKind::Compatibility, Severity::Note, "which lacks the profile and the level"),
    };
    let level = tier_and_level.get(1..).and_then(|digits| digits.parse::<u32>().ok());
    if profile != Some(own.general_profile_idc) {
        wrong(&format!("but the stream has the profile {}", own.profile_name()))
    } else if level < Some(own.general_level_idc) {
        wrong(&format!("but the stream has level {}", level_name(own.general_level_idc)))
    } else if own.general_tier_flag && !tier_and_level.starts_with('H') {
        wrong("but the stream has the High tier")
    } else if let Some(entry) = sample_entry.filter(|&entry| entry != tag) {
        wrong(&format!("but the track's sample entry is `{entry}`"))
    } else if level > Some(own.general_level_idc) {
        finding(FindingKind::Compatibility, Severity::Note, "whose higher level keeps some players from trying it")
    } else {
        None
    }
}

fn check_durations(found: &FoundSegments, cadence: &Cadence, frame: f64) -> Option<Finding> {
    let listed = |index: usize| &found.listed.list[found.segments[index].index];
    let mut wrong = cadence.segments.iter().enumerate().filter_map(|(index, segment)| {
        let (declared, rounding) = listed(index).duration?;
        let next = cadence
            .segments
            .get(index + 1)
            .filter(|next| next.pictures > 0 && listed(index + 1).period == listed(index).period);
        // At a variable frame rate, a segment lasts until the next one starts.
        let to_next = next.map(|next| [(segment.earliest, next.earliest), (segment.first, next.first)]);
        let others = to_next.into_iter().flatten().map(|(from, to)| to.seconds(frame) - from.seconds(frame));
        let leading = segment.first.seconds(frame) - segment.earliest.seconds(frame);
        let slack = f64::from(rounding)
            + DURATION_FRAMES * frame
            + if next.is_some() { 0.0 } else { leading + LAST_SEGMENT_SLACK };
        let own = segment.duration(frame);
        others.chain([own]).all(|real| (real - f64::from(declared)).abs() > slack).then_some((index, declared, own))
    });
    let (index, declared, real) = wrong.next()?;
    let more = match wrong.count() {
        0 => String::new(),
        others => format!(". This applies to {} segments", others + 1),
    };
    let message = format!(
        "the playlist declares {declared} s for the segment, but its video lasts {real:.3} s; either it is cut short, or players will seek to wrong times{more}"
    );
    Some(Finding {
        file: Some(found.path(found.segments[index].index).display().to_string()),
        ..error(FindingKind::Timing, message)
    })
}

fn check_bandwidth(
    declared: &Declared,
    found: &FoundSegments,
    cadence: &Cadence,
    frame: f64,
    findings: &mut Vec<Finding>,
) -> Option<f64> {
    let segments =
        || found.segments.iter().zip(&cadence.segments).map(|(file, segment)| (file, segment, segment.duration(frame)));
    // RFC 8216 leaves a segment of less than half the target duration out of the peak.
    let longest = segments().map(|(.., seconds)| seconds).fold(0.0, f64::max);
    let counted = segments().filter(|&(.., seconds)| seconds > 0.0 && seconds >= longest / 2.0);
    let rate = |bytes: u64, seconds: f64| 8.0 * bytes as f64 / seconds;
    let (file, segment, seconds) = counted.max_by(|a, b| rate(a.0.bytes, a.2).total_cmp(&rate(b.0.bytes, b.2)))?;
    let peak_kbps = rate(file.bytes, seconds) / 1000.0;
    if let Some(bandwidth) = declared.bandwidth.filter(|&bandwidth| bandwidth > 0) {
        let all_seconds = segments().map(|(.., seconds)| seconds).sum::<f64>();
        let need = |one: u64, all: u64| {
            rate(one, seconds + declared.buffer_seconds).max(rate(all, all_seconds + declared.buffer_seconds))
                / bandwidth as f64
        };
        let excess = need(file.bytes, segments().map(|(file, ..)| file.bytes).sum());
        // A packager that copies the encoder's rate forgets the container's bytes, which weigh much at a low rate.
        let video_excess = need(segment.bytes, segments().map(|(_, segment, _)| segment.bytes).sum());
        if excess > NOTED_EXCESS {
            let severity =
                if excess > FAILING_EXCESS && video_excess > NOTED_EXCESS { Severity::Error } else { Severity::Note };
            let message = format!(
                "the segment takes {peak_kbps:.0} kbit/s, but the playlist declares a bandwidth of {:.0} kbit/s, so a player may stall; declare the peak",
                bandwidth as f64 / 1000.0
            );
            let file = Some(found.path(file.index).display().to_string());
            findings.push(Finding { file, ..Finding::new(FindingKind::Buffer, severity, message, None) });
        }
    }
    Some(peak_kbps)
}
