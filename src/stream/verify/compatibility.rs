//! Notes the common reasons why one player refuses a stream that others play.

use super::findings::{At, Finding, FindingKind, Findings, Severity};
use crate::hevc::syntax::{
    Sps, level_name,
    nal::{self, NalHeader},
};

/// `general_level_idc` of level 6, and the largest picture of level 5.
const LEVEL_6: u32 = 180;
const LEVEL_5_SAMPLES: u64 = 8_912_896;
/// Most hardware decoders take only Main, Main 10 and Main Still Picture.
const LAST_COMMON_PROFILE: u32 = 3;

#[derive(Default)]
pub struct Compatibility {
    /// Whether a parameter set or a prefix SEI message has come since the last slice or access unit delimiter.
    has_prefix: bool,
    lacked_sample: bool,
    has_late_delimiter: bool,
    /// The profile and the level that have been noted.
    noted: [Option<u32>; 2],
}

fn note(findings: &mut Findings, at: Option<At>, message: String) {
    findings.add(Finding::new(FindingKind::Compatibility, Severity::Note, message, at));
}

impl Compatibility {
    /// Takes each unit of the base layer. `lacks_sample` holds for a unit of an hvcC record, and for all of a bare stream.
    pub fn add_unit(&mut self, nal: NalHeader, lacks_sample: bool) {
        // The parameter sets of an hvcC record rightly precede a sample's delimiter.
        self.has_prefix &= std::mem::replace(&mut self.lacked_sample, lacks_sample) == lacks_sample;
        self.has_late_delimiter |= nal.nal_unit_type == nal::ACCESS_UNIT_DELIMITER && self.has_prefix;
        self.has_prefix = matches!(nal.nal_unit_type, nal::VPS..=nal::PPS | nal::PREFIX_SEI);
    }

    pub fn add_picture(&mut self, at: At, sps: &Sps, findings: &mut Findings) {
        if std::mem::take(&mut self.has_late_delimiter) {
            let rule = "the delimiter must come first, and some players drop all that precedes it";
            let detail = || "has its access unit delimiter after parameter sets or SEI messages".into();
            findings.remark(FindingKind::Compatibility, at, rule, detail);
        }
        let declared = &sps.profile_tier_level;
        let (profile, level) = (declared.general_profile_idc, declared.general_level_idc);
        if profile > LAST_COMMON_PROFILE && self.noted[0].replace(profile).is_none() {
            let cure = "many hardware decoders and browsers take only Main and Main 10";
            note(findings, Some(at), format!("the stream has the profile {}; {cure}", declared.profile_name()));
        }
        if level >= LEVEL_6 && sps.luma_samples() <= LEVEL_5_SAMPLES && self.noted[1].replace(level).is_none() {
            let ((width, height), level) = (sps.cropped_size(), level_name(level));
            let cure = "players refuse a level above their own, so declare the lowest that the rate allows";
            note(
                findings,
                Some(at),
                format!("the stream declares level {level} for pictures of {width}x{height}; {cure}"),
            );
        }
    }

    pub fn finish(sample_entry: Option<&str>, findings: &mut Findings) {
        if sample_entry == Some("hev1") {
            let cure = "Apple's players want `hvc1`, which FFmpeg writes with `-c copy -tag:v hvc1`";
            note(findings, None, format!("the track's sample entry is `hev1`; {cure}"));
        }
    }
}
