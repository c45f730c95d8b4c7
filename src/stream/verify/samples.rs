//! Checks the container's samples against the pictures in them: each sample must have one picture and a correct
//! keyframe flag.

use crate::{
    container::SampleInfo,
    hevc::syntax::{
        SliceType,
        nal::{self, NalHeader},
    },
};

use super::{
    findings::{At, Finding, FindingKind, Findings, Severity},
    picture::{Current, Subject},
    timeline::SAME_START,
};

const SYNC: FindingKind = FindingKind::SyncSample;
/// `payloadType` of the recovery point SEI message.
const RECOVERY_POINT: u8 = 6;

#[derive(Default)]
pub struct SampleChecks {
    /// The sample of the current unit.
    pub of_unit: Option<SampleInfo>,
    /// In a transport stream, the PES packet in which the next access unit began, if that was before its first slice.
    of_prefix: Option<SampleInfo>,
    /// The number of the sample that the current picture began in.
    used: Option<u64>,
    has_recovery_point: bool,
    has_sync: bool,
    /// The first IRAP picture that is not marked as a sync sample, and the number of such pictures.
    unmarked: Option<(At, u64)>,
    /// The time of the stream's first picture, and the file of the current one.
    first_seconds: Option<f64>,
    file: usize,
    /// The segment of the current picture, and whether the last IRAP picture was a CRA picture that opened a later one.
    segment: Option<usize>,
    irap_opens_segment: bool,
}

impl SampleChecks {
    /// Takes each unit that is not a slice. `payload` follows its NAL unit header.
    pub fn add_other(&mut self, nal: NalHeader, payload: &[u8]) {
        let is_new =
            |sample: &SampleInfo| sample.is_pes && Some(sample.number) != self.used && sample.seconds.is_some();
        self.of_prefix = self.of_prefix.or(self.of_unit.filter(is_new));
        self.has_recovery_point |= nal.nal_unit_type == nal::PREFIX_SEI && has_recovery_point(payload);
    }

    /// The sample whose time and flags apply to the picture that starts now. In a transport stream, that is the PES
    /// packet in which the access unit begins. A second picture in one sample has none.
    pub fn of_picture(&self) -> Option<SampleInfo> {
        self.of_prefix.or(self.of_unit).filter(|sample| Some(sample.number) != self.used)
    }

    /// Takes each picture's first slice.
    pub fn check_picture(&mut self, Subject { at, nal, slice, dpb, .. }: Subject<'_>, findings: &mut Findings) {
        let is_a = || format!("is of type {}", nal::type_name(nal.nal_unit_type));
        let is_marked = || format!("{}, but is marked as a keyframe", is_a());
        let is_intra = slice.header.slice_type == SliceType::I && dpb.references().is_empty();
        match self.of_picture() {
            None if self.of_unit.is_some_and(|sample| !sample.is_pes) && !slice.sps.vui.field_seq_flag => {
                let rule = "a sample must hold one picture, since it has one time, and FFmpeg drops the second";
                findings
                    .breach(FindingKind::Timing, at, None, rule, || "is in the sample of the picture before it".into());
            }
            Some(sample) if sample.is_sync && !nal.is_irap() => {
                if self.has_recovery_point || is_intra || sample.is_pes {
                    findings.remark(SYNC, at, "not every decoder can start at a picture that is not IRAP", is_marked);
                } else {
                    let rule =
                        "a player that seeks there cannot decode it, so remux with only IRAP pictures as sync samples";
                    findings.breach(SYNC, at, None, rule, is_marked);
                }
            }
            Some(sample) if !sample.is_sync && !sample.is_pes && nal.is_irap() => {
                self.unmarked.get_or_insert((at, 0)).1 += 1
            }
            _ => {}
        }
        self.has_sync |= self.of_picture().is_some_and(|sample| sample.is_sync);
        (self.used, self.of_prefix, self.has_recovery_point) = (self.of_unit.map(|sample| sample.number), None, false);
    }

    /// Notes a segment that starts without an IRAP picture or with an open GOP, because a player may start at any
    /// segment or switch to it from another stream.
    pub fn check_segment_start(
        &mut self,
        Current { at, nal, .. }: Current,
        segment: usize,
        renditions: usize,
        findings: &mut Findings,
    ) {
        let opens_segment = self.segment.replace(segment).is_some_and(|last| last != segment) && self.of_unit.is_some();
        let detail = || format!("opens its segment, and is of type {}", nal::type_name(nal.nal_unit_type));
        if nal.is_irap() {
            self.irap_opens_segment = opens_segment && nal.is_cra();
        } else if opens_segment && renditions > 1 {
            let rule = "a player can switch renditions only at an IRAP picture, so cut segments at keyframes";
            findings.breach(FindingKind::RandomAccess, at, None, rule, detail);
        } else if opens_segment {
            findings.remark(FindingKind::RandomAccess, at, "a player can start only at an IRAP picture", detail);
        } else if nal.is_rasl() && self.irap_opens_segment {
            let rule =
                "a player that starts or switches at such an open GOP skips it. Encode with closed GOPs to avoid that";
            findings
                .remark(FindingKind::RandomAccess, at, rule, || "is a RASL picture at the start of a segment".into());
        }
    }

    /// Notes a file whose times start where the first file's do, as those of another rendition would.
    pub fn check_file_start(&mut self, at: At, findings: &mut Findings) {
        let Some(seconds) = at.place.seconds else { return };
        let starts_again = (seconds - *self.first_seconds.get_or_insert(seconds)).abs() < SAME_START;
        if std::mem::replace(&mut self.file, at.place.file) != at.place.file && starts_again {
            let rule = "the files were read as one stream. If each is a rendition of one video, give --renditions";
            findings
                .remark(FindingKind::Timing, at, rule, || "starts its file at the same time as the first file".into());
        }
    }

    /// Takes each later slice segment of the picture `at`.
    pub fn check_slice(&mut self, at: At, findings: &mut Findings) {
        self.of_prefix = None;
        if self.of_unit.is_some_and(|sample| !sample.is_pes && Some(sample.number) != self.used) {
            let rule = "a sample must hold a whole picture";
            findings.breach(FindingKind::Slices, at, None, rule, || "has slices in more than one sample".into());
        }
    }

    pub fn finish(&self, findings: &mut Findings) {
        let Some((at, count)) = self.unmarked else { return };
        let (severity, effect) = match self.has_sync {
            true => (Severity::Note, "players do not seek to it".to_owned()),
            false => (Severity::Error, "no sample is, so players find no place to start. Remux the file".to_owned()),
        };
        let more = if count > 1 { format!(". This applies to {count} pictures") } else { String::new() };
        let message = format!("{at} is an IRAP picture, but is not marked as a keyframe; {effect}{more}");
        findings.add(Finding { pictures: Some(count), ..Finding::new(SYNC, severity, message, Some(at)) });
    }
}

/// Whether a prefix SEI NAL unit has a recovery point message. The search passes only messages with short headers,
/// because encoders put no others before a recovery point.
fn has_recovery_point(mut payload: &[u8]) -> bool {
    while let [payload_type @ ..=0xfe, size @ ..=0xfe, rest @ ..] = payload {
        if *payload_type == RECOVERY_POINT {
            return true;
        }
        payload = rest.get(usize::from(*size)..).unwrap_or_default();
    }
    false
}
