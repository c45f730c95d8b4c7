//! The rules on which picture may follow or use which (H.265 7.4.2.2, 7.4.3.2.1, 8.3.1, 8.3.2, C.4).

use crate::hevc::{
    dpb::SUB_LAYERS,
    syntax::{
        SliceType,
        nal::{self, NalHeader},
    },
};

use super::{
    findings::{At, FindingKind, Findings, POC_SPAN_RULE},
    picture::{Known, Subject},
};

/// The greatest distance between the POCs of a picture and of its long-term reference (H.265 8.3.2).
const LONG_TERM_REACH: u64 = (1 << 24) - 1;

/// A picture in the current picture's set that is really in the DPB, and is not a stand-in for a missing one.
#[derive(Clone, Copy)]
struct Held {
    poc: i64,
    used: bool,
    number: u64,
    nal: NalHeader,
}

impl Subject<'_> {
    fn held(&self) -> impl Iterator<Item = Held> {
        self.dpb.references().iter().filter_map(|reference| {
            let Known { number, nal, .. } = self.dpb.get(reference.slot?)?.data;
            Some(Held { poc: reference.poc, used: reference.used, number, nal: nal? })
        })
    }
}

/// The last IRAP picture, and what has followed it.
#[derive(Clone, Copy)]
struct Irap {
    at: At,
    nal: NalHeader,
    /// Of the earlier output pictures in the coded video sequence, the one with the highest POC.
    shown_last_before: Option<At>,
    /// The previous IRAP picture in its coded video sequence.
    previous: Option<At>,
    /// The number of trailing pictures so far.
    trailing: u64,
    lowest_radl: Option<i64>,
    highest_rasl: Option<i64>,
}

#[derive(Default)]
pub struct PictureRules {
    irap: Option<Irap>,
    /// The output picture with the highest POC in the coded video sequence so far.
    pub shown_last: Option<At>,
    /// The highest POC of any picture since [`Self::restart`].
    highest_poc: Option<i64>,
    /// Whether an end of sequence or of bitstream has come since the last picture.
    pub follows_end: bool,
    /// For each temporal id, the number of its last picture, and of its last STSA picture.
    last: [Option<u64>; SUB_LAYERS],
    last_stsa: [Option<u64>; SUB_LAYERS],
}

impl PictureRules {
    /// Forgets the order of the earlier pictures, at the start of a coded video sequence or at a splice.
    pub fn restart(&mut self) {
        (self.irap, self.shown_last, self.highest_poc) = (None, None, None);
    }

    /// Checks one picture. `trusts_order` is false after a loss that may have upset the POCs or taken an IRAP picture.
    /// The rules on order are then skipped, since they would only repeat that finding.
    pub fn check(&mut self, subject: Subject<'_>, trusts_order: bool, findings: &mut Findings) {
        self.sub_layers(subject, findings);
        duplicates(subject, findings);
        if trusts_order {
            self.random_access(subject, findings);
            // After a splice, the DPB still remembers the higher POCs of the first stream.
            pocs(subject, subject.dpb.order().highest() <= self.highest_poc, findings);
        }
        self.follows_end = false;
        let (Subject { at, nal, .. }, sub_layer) = (subject, usize::from(subject.nal.temporal_id));
        self.last[sub_layer] = Some(at.number);
        if nal.is_stsa() {
            self.last_stsa[sub_layer] = Some(at.number);
        }
        if nal.is_irap() {
            let (shown_last_before, previous) = (self.shown_last, self.irap.map(|irap| irap.at));
            self.irap =
                Some(Irap { at, nal, shown_last_before, previous, trailing: 0, lowest_radl: None, highest_rasl: None });
        } else if let Some(irap) = &mut self.irap {
            irap.trailing += u64::from(!nal.is_leading());
            irap.lowest_radl = irap.lowest_radl.into_iter().chain(nal.is_radl().then_some(at.poc)).min();
            irap.highest_rasl = irap.highest_rasl.max(nal.is_rasl().then_some(at.poc));
        }
        self.highest_poc = self.highest_poc.max(Some(at.poc));
        if subject.is_output() && self.shown_last.is_none_or(|last| last.poc < at.poc) {
            self.shown_last = Some(at);
        }
    }

    fn sub_layers(&self, subject: Subject<'_>, findings: &mut Findings) {
        let (nal, sps, id) = (subject.nal, subject.slice.sps, subject.nal.temporal_id);
        // Annex F relaxes some of these rules for the layers above the base.
        let is_base = nal.nuh_layer_id == 0;
        let is_nested = sps.sps_temporal_id_nesting_flag && is_base;
        let own = [
            (nal.is_irap() && id > 0, "an IRAP picture must be in sub-layer 0"),
            ((nal.is_tsa() || nal.is_stsa() && is_base) && id == 0, "a TSA or STSA picture must be above sub-layer 0"),
            (u32::from(id) > sps.sps_max_sub_layers_minus1, "no temporal id may be above sps_max_sub_layers_minus1"),
            (
                is_nested && id > 0 && !nal.is_tsa() && !nal.is_leading(),
                "under sps_temporal_id_nesting_flag, a trailing picture above sub-layer 0 must be a TSA picture",
            ),
        ];
        for (_, rule) in own.into_iter().filter(|&(is_broken, _)| is_broken) {
            findings.breach(FindingKind::TemporalLayer, subject.at, None, rule, || format!("has temporal id {id}"));
        }
        for Held { poc, used, number, nal: theirs } in subject.held() {
            let (other, is_same) = (theirs.temporal_id, theirs.temporal_id == id);
            let is_passed = || self.last[..other.into()].iter().any(|&lower| lower > Some(number));
            let rule = match () {
                () if used && other > id => "no picture may use one of a higher sub-layer",
                () if used && is_same && theirs.is_sub_layer_non_reference() => {
                    "no picture may use a sub-layer non-reference picture of its own sub-layer"
                }
                () if nal.is_tsa() && id > 0 && other >= id => {
                    "a TSA picture may hold no picture of its own sub-layer or a higher one"
                }
                () if used
                    && is_same
                    && id > 0
                    && (nal.is_stsa() || self.last_stsa[usize::from(id)] > Some(number)) =>
                {
                    "from an STSA picture on, its sub-layer may use none of its own earlier pictures"
                }
                () if used && is_nested && is_passed() => {
                    "under sps_temporal_id_nesting_flag, a picture may not be used once one of a lower sub-layer has followed it"
                }
                () => continue,
            };
            let detail = || format!("has temporal id {id}, and {} POC {poc} with temporal id {other}", verb(used));
            findings.breach(FindingKind::TemporalLayer, subject.at, Some(poc), rule, detail);
        }
    }

    /// Whether this is a trailing picture that is shown after its IRAP picture, and holds no picture that is coded or
    /// shown before that. Most pictures are like this and can break no rule on random access, so those rules are skipped.
    fn is_plainly_trailing(&self, Subject { at, nal, begun, dpb, .. }: Subject<'_>) -> bool {
        let Some(irap) = &self.irap else { return false };
        !(nal.is_irap() || nal.is_leading() || begun.is_stray || self.follows_end)
            && at.poc > irap.at.poc
            && dpb.held().all(|held| held.poc >= irap.at.poc && held.data.number >= irap.at.number)
    }

    fn random_access(&self, subject: Subject<'_>, findings: &mut Findings) {
        if self.is_plainly_trailing(subject) {
            return;
        }
        let Subject { at, nal, begun, slice, .. } = subject;
        let mut breach = |is_broken: bool, reference: Option<i64>, rule, detail: &dyn Fn() -> String| {
            if is_broken {
                findings.breach(FindingKind::RandomAccess, at, reference, rule, detail);
            }
        };
        let is_a = || format!("is of type {}", nal::type_name(nal.nal_unit_type));
        breach(
            begun.is_stray && nal.nuh_layer_id == 0,
            None,
            "a stream must start with an IRAP picture, and decoders can show nothing before it",
            &is_a,
        );
        let after_end =
            "after an end of sequence, the next picture must be an IRAP picture, and decoders may drop all before that";
        breach(self.follows_end && !nal.is_irap() && !begun.is_stray && nal.nuh_layer_id == 0, None, after_end, &is_a);
        // An upper layer's IRAP picture may still be predicted from the layers below it.
        let is_inter = nal.nuh_layer_id == 0
            && slice.header.slice_type != SliceType::I
            && !slice.pps.extensions.pps_curr_pic_ref_enabled_flag;
        let uses = subject.dpb.references().iter().find(|reference| reference.used).map(|reference| reference.poc);
        breach(nal.is_irap() && (is_inter || uses.is_some()), uses, "an IRAP picture may use no other picture", &is_a);
        let Some(irap) = self.irap.filter(|_| !begun.starts_sequence) else { return };

        let after =
            || format!("{}, and follows {:#} of type {}", is_a(), irap.at, nal::type_name(irap.nal.nal_unit_type));
        let allows_rasl = matches!(irap.nal.nal_unit_type, nal::CRA | nal::BLA_W_LP);
        let allows_radl = !matches!(irap.nal.nal_unit_type, nal::IDR_N_LP | nal::BLA_N_LP);
        // The second field of an IRAP picture's frame may come before the leading pictures.
        let trailing_first = irap.trailing > u64::from(slice.sps.vui.field_seq_flag);
        let order = [
            (
                (nal.is_rasl() && !allows_rasl) || (nal.is_radl() && !allows_radl),
                "that type of IRAP picture can have no such leading picture",
            ),
            (nal.is_leading() && at.poc >= irap.at.poc, "a leading picture must be shown before its IRAP picture"),
            (nal.is_leading() && trailing_first, "leading pictures must be coded before the trailing pictures"),
            (
                !nal.is_leading() && !nal.is_irap() && at.poc < irap.at.poc,
                "a trailing picture must be shown after its IRAP picture",
            ),
            (
                (nal.is_radl() && irap.highest_rasl > Some(at.poc))
                    || (nal.is_rasl() && irap.lowest_radl.is_some_and(|radl| radl < at.poc)),
                "RASL pictures must be shown before the RADL pictures",
            ),
        ];
        order.into_iter().for_each(|(is_broken, rule)| breach(is_broken, None, rule, &after));
        let predecessors = [
            (nal.is_irap(), self.shown_last, "an IRAP picture must be shown after all that is coded before it"),
            (
                nal.is_radl(),
                irap.shown_last_before,
                "a RADL picture must be shown after all that is coded before its IRAP picture",
            ),
            (nal.is_rasl(), irap.previous, "a RASL picture must be shown after the IRAP picture before its own"),
        ];
        for (applies, earlier, rule) in predecessors {
            if let Some(earlier) = earlier.filter(|earlier| applies && earlier.poc > at.poc) {
                breach(true, None, rule, &|| format!("{}, and is shown before {earlier:#}", is_a()));
            }
        }
        for held in subject.held() {
            let (is_coded_before, is_shown_before) = (held.number < irap.at.number, held.poc < irap.at.poc);
            let holds = || format!("{}, and {} POC {}", is_a(), verb(held.used), held.poc);
            let (is_broken, rule) = match () {
                () if nal.is_rasl() => continue,
                () if nal.is_radl() => (
                    held.used && (is_coded_before || held.nal.is_rasl()),
                    "a RADL picture may use no RASL picture, and none from before its IRAP picture",
                ),
                () if nal.is_irap() => (
                    is_coded_before || is_shown_before,
                    "a CRA picture may hold no picture from before the last IRAP picture",
                ),
                () => (
                    // The second field of an IRAP picture's frame must keep what the leading pictures after it need.
                    (is_coded_before || is_shown_before)
                        && (held.used || irap.trailing > 0 || !slice.sps.vui.field_seq_flag),
                    "a trailing picture may hold no picture that is coded or shown before its IRAP picture",
                ),
            };
            breach(is_broken, Some(held.poc), rule, &holds);
        }
    }
}

fn verb(used: bool) -> &'static str {
    if used { "uses" } else { "keeps" }
}

/// Checks that a set names no picture twice, and does not name its own picture. Only long-term entries can do either.
fn duplicates(Subject { at, dpb, .. }: Subject<'_>, findings: &mut Findings) {
    let entries = dpb.references();
    for (index, entry) in entries.iter().enumerate().filter(|(_, entry)| entry.is_long_term) {
        // An entry whose picture is missing may have only its POC LSBs, and equal LSBs do not prove a duplicate.
        if entry.slot.is_some() && (entry.poc == at.poc || entries[..index].iter().any(|other| other.poc == entry.poc))
        {
            let rule = "a set may name each picture only once, and never its own picture";
            let detail = || format!("names POC {} again as a long-term picture", entry.poc);
            findings.breach(FindingKind::Poc, at, Some(entry.poc), rule, detail);
        }
    }
}

fn pocs(Subject { at, begun, slice, dpb, .. }: Subject<'_>, trusts_span: bool, findings: &mut Findings) {
    let lsb_bits = slice.sps.poc_lsb_bits();
    let most = (1u64 << (lsb_bits - 1)) - 1;
    if begun.span > most && trusts_span && !begun.is_stray {
        let detail =
            || format!("makes the decoder hold POCs that are {} apart, where {lsb_bits} bits allow {most}", begun.span);
        findings.breach(FindingKind::Poc, at, None, POC_SPAN_RULE, detail);
    }
    if i32::try_from(at.poc).is_err() {
        findings.breach(FindingKind::Poc, at, None, "an IDR picture must come before that", || {
            "has a POC past 32 bits".into()
        });
    }
    if slice.header.refs.long_term.pics.is_empty() {
        return;
    }
    for entry in
        dpb.references().iter().filter(|entry| entry.slot.is_some() && entry.poc.abs_diff(at.poc) > LONG_TERM_REACH)
    {
        let detail = || format!("{} the long-term picture with POC {}", verb(entry.used), entry.poc);
        findings.breach(FindingKind::Poc, at, Some(entry.poc), "a reference must be less than 2^24 POCs away", detail);
    }
    for entry in slice.header.refs.long_term.refs() {
        if entry.msb_cycle.is_none() && dpb.order().demands_msb(entry.poc_lsb, lsb_bits) {
            let detail = || {
                format!("names a long-term picture by the LSBs {}, which several recent pictures have", entry.poc_lsb)
            };
            findings.breach(FindingKind::Poc, at, None, "it must then send the MSBs too", detail);
        }
    }
}
