//! Checks when pictures are decoded: the container's decode times, and the buffer that the house rules allow.

use super::findings::{At, Finding, FindingKind, Findings, Severity};
use crate::{container::SampleInfo, hevc::bucket::LeakyBucket};

/// Checks that decode times rise, and are not after the presentation times.
#[derive(Default)]
pub struct DecodeTimes {
    last: Option<f64>,
    /// For each of the two rules, the first picture that breaks it, what it does, and the number of such pictures.
    faults: [Option<(At, String, u64)>; 2],
}

impl DecodeTimes {
    /// Takes each picture in coding order. If it `is_continuous`, no seam, join or loss precedes it.
    pub fn add(&mut self, at: At, sample: Option<SampleInfo>, is_continuous: bool) {
        let previous = self.last.take().filter(|_| is_continuous);
        let Some((sample, decoded)) = sample.and_then(|sample| Some((sample, sample.decode_seconds?))) else { return };
        self.last = Some(decoded);
        // MP4 allows negative composition offsets, by which a player shifts all decode times.
        if let Some(shown) = sample.seconds.filter(|&shown| sample.is_pes && decoded > shown + sample.tick) {
            let detail = || format!("is decoded {:.3} s after it should be shown", decoded - shown);
            self.faults[0].get_or_insert_with(|| (at, detail(), 0)).2 += 1;
        }
        if let Some(previous) = previous.filter(|&previous| decoded <= previous) {
            let detail = || format!("has the decode time {decoded:.3} s, which does not follow {previous:.3} s");
            self.faults[1].get_or_insert_with(|| (at, detail(), 0)).2 += 1;
        }
    }

    pub fn finish(self, findings: &mut Findings) {
        for (at, detail, count) in self.faults.into_iter().flatten() {
            let more = if count > 1 { format!(". {count} pictures break this rule") } else { String::new() };
            let message = format!(
                "{at} {detail}; players stall or drop it, so mux with a decode delay that covers the reorder depth{more}"
            );
            let finding = Finding::new(FindingKind::Timing, Severity::Error, message, Some(at));
            findings.add(Finding { pictures: Some(count), is_of_decode_times: true, ..finding });
        }
    }
}

/// Follows the buffer of a receiver that gets the stream at a stated rate.
pub struct BufferRule {
    bucket: LeakyBucket,
    bits_per_second: f64,
    /// The frame rate that the rules state.
    fps: Option<f64>,
    /// The picture whose units are arriving, its decode time, and what the buffer held for it.
    picture: Option<(At, Option<f64>, f64)>,
    /// The bytes of that picture, and of the units since its last slice, which belong to the next.
    bytes: u64,
    prefix_bytes: u64,
    /// Whether some picture had no time, so that the rule could not be checked.
    pub lacks_times: bool,
}

impl BufferRule {
    pub fn new(kbps: u32, buffer_ms: u32, fps: Option<f64>) -> Self {
        Self {
            bucket: LeakyBucket::new(f64::from(kbps) * f64::from(buffer_ms)),
            bits_per_second: 1000.0 * f64::from(kbps),
            fps,
            picture: None,
            bytes: 0,
            prefix_bytes: 0,
            lacks_times: false,
        }
    }

    /// Takes the size of each NAL unit.
    pub fn add_unit(&mut self, is_slice: bool, bytes: u64) {
        self.prefix_bytes += bytes;
        if is_slice {
            self.bytes += std::mem::take(&mut self.prefix_bytes);
        }
    }

    /// Starts a picture. `stream_fps` is the frame rate that its SPS gives.
    pub fn add_picture(
        &mut self,
        at: At,
        sample: Option<SampleInfo>,
        stream_fps: Option<f64>,
        findings: &mut Findings,
    ) {
        let decoded = sample.and_then(|sample| sample.decode_seconds);
        let frame = sample.and_then(|sample| sample.duration).or(self.fps.or(stream_fps).map(|fps| 1.0 / fps));
        let elapsed = self.picture.map_or(Some(0.0), |(_, before, _)| {
            decoded.zip(before).map(|(now, before)| now - before).filter(|&elapsed| elapsed > 0.0).or(frame)
        });
        self.end_picture(findings);
        self.lacks_times |= elapsed.is_none();
        self.picture = Some((at, decoded, self.bucket.fill(elapsed.unwrap_or(f64::INFINITY) * self.bits_per_second)));
    }

    pub fn end_picture(&mut self, findings: &mut Findings) {
        let Some((at, _, held)) = self.picture.take() else { return };
        let bits = 8.0 * std::mem::take(&mut self.bytes) as f64;
        if bits > held {
            let late = 1000.0 * (bits - held) / self.bits_per_second;
            let detail = || format!("takes {bits} bits, and would be {late:.0} ms late");
            findings.breach(
                FindingKind::Buffer,
                at,
                None,
                "that breaks limits.buffer_ms at video.bit_rate_kbps",
                detail,
            );
        }
        self.bucket.take(bits);
    }
}
