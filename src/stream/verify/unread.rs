//! Reports the data that cannot be read: what the container has lost, and the units whose headers do not parse.
//!
//! Everything that is unreadable between two good slices is one finding. If much of a GOP is unreadable, the likelier
//! cause is that its parameter sets belong to another encode, and that replaces all findings on the GOP.

use crate::{
    container::{Loss, LossCause, Place},
    hevc::{bits::SyntaxError, syntax::Fault},
};

use super::{
    finding::time_of,
    findings::{At, Damage, Finding, FindingKind, Findings, Mark, Severity},
};

#[derive(Clone, Copy)]
pub enum Unreadable {
    Lost(Loss),
    Unparsed(Place, Fault),
    /// A slice segment that is shorter than its entry points say.
    Short(Place),
}

/// A run of unreadable data that has not been reported yet.
#[derive(Clone, Copy)]
pub struct Gap {
    pub first: Unreadable,
    /// The number of packets, samples or units.
    count: u64,
    /// Whether a part of the current picture is in the gap.
    pub hits_picture: bool,
}

impl Gap {
    /// Whether the gap is no more than the cut last unit of a capture, provided that nothing follows it.
    pub fn may_be_cut(&self) -> bool {
        let is_cut = match self.first {
            Unreadable::Lost(_) => false,
            Unreadable::Unparsed(_, fault) => fault.is_truncated(),
            Unreadable::Short(_) => true,
        };
        is_cut && self.count == 1
    }

    fn is_orphans(&self) -> bool {
        matches!(self.first, Unreadable::Unparsed(_, fault) if fault.is_orphan())
    }

    fn describe(&self) -> (Place, String) {
        let unit = |place: Place, kind| format!("{}{}", place.describe(kind), time_of(place));
        let (place, message, things) = match self.first {
            Unreadable::Lost(Loss { place, cause, .. }) => {
                let (what, things) = match cause {
                    LossCause::LostPackets => ("packets are lost before", "places have losses"),
                    LossCause::DamagedPackets => ("a packet is damaged at", "packets are damaged"),
                    LossCause::Encrypted => ("data is encrypted at", "samples or packets are encrypted"),
                    LossCause::EmptySample => {
                        ("a sample is empty, or all zeros, at", "samples in a row are unreadable")
                    }
                    LossCause::BadLength => {
                        ("a NAL unit is longer than its sample at", "samples in a row are unreadable")
                    }
                    LossCause::BadDescription => {
                        ("a sample has no usable description at", "samples in a row are unreadable")
                    }
                    LossCause::BadStructure => {
                        ("the container is damaged, so that samples are lost, at", "places are damaged")
                    }
                    LossCause::Truncated => {
                        ("the file is cut short, and lacks data from", "samples are cut or missing")
                    }
                };
                (place, format!("{what} offset {}{}", place.offset, time_of(place)), things)
            }
            Unreadable::Unparsed(place, fault) => (
                place,
                format!("{} cannot be read: {fault}", unit(place, fault.kind())),
                "units in a row are unreadable",
            ),
            Unreadable::Short(place) => {
                let message =
                    format!("{} is cut short: it ends before its last entry point", unit(place, "slice segment"));
                (place, message, "units in a row are unreadable")
            }
        };
        (place, if self.count > 1 { format!("{message}. {} {things}", self.count) } else { message })
    }
}

/// The slices from one IRAP picture up to the next.
#[derive(Clone, Copy, Default)]
struct Period {
    start: Option<(Place, u64)>,
    mark: Mark,
    pictures: u64,
    slices: u64,
    /// The slices that do not parse, or do not fit the picture.
    misfits: u64,
    /// Whether the container has lost data, which explains such slices better.
    has_loss: bool,
}

impl Period {
    /// Whether too many slice headers disagree with their parameter sets for a few bit errors to be the cause.
    fn is_doubtful(&self) -> bool {
        self.start.is_some() && !self.has_loss && self.misfits >= 2 && 8 * self.misfits >= self.slices
    }

    fn followed_by(self, next: Self) -> Self {
        let (pictures, slices) = (self.pictures + next.pictures, self.slices + next.slices);
        Self { pictures, slices, misfits: self.misfits + next.misfits, ..self }
    }
}

/// Collects unreadable data into gaps, and judges whether each IRAP period has the right parameter sets.
#[derive(Default)]
pub struct Unread {
    gap: Option<Gap>,
    /// The last finding on slices without parameter sets, which also covers the next such slices.
    orphans: Option<Damage>,
    period: Period,
    /// The previous period, if it is doubtful but was not reported.
    doubtful: Option<Period>,
    /// The finding on the previous period, if that had the parameter sets of another encode.
    misfit: Option<Damage>,
    /// Whether the SPS in force came from the container, and whether a second `moov` has tried to replace it.
    pub has_stored_sps: bool,
    pub has_ignored_movie: bool,
    /// The number of the first picture that was read under the wrong parameter sets.
    pub misread_from: Option<u64>,
    /// Whether a slice came before any VPS, as in a capture that starts in mid-stream.
    pub has_missed_start: bool,
    lost_places: u64,
    encrypted: u64,
    unparsed: u64,
}

impl Unread {
    pub fn add(&mut self, what: Unreadable, hits_picture: bool) {
        let count = match what {
            Unreadable::Lost(Loss { cause: LossCause::Encrypted, count, .. }) => return self.encrypted += count,
            Unreadable::Lost(loss) => {
                (self.period.has_loss, self.lost_places) = (true, self.lost_places + 1);
                loss.count
            }
            Unreadable::Unparsed(_, fault) => {
                self.unparsed += 1;
                // A slice whose header is whole and whose data is missing says nothing against the parameter sets.
                let is_misfit = !fault.is_orphan() && fault.error != SyntaxError::Truncated("slice_segment_data");
                self.period.misfits += u64::from(is_misfit && fault.nal.is_some_and(|nal| nal.is_slice()));
                1
            }
            Unreadable::Short(_) => {
                self.add_misfit();
                1
            }
        };
        let gap = self.gap.get_or_insert(Gap { first: what, count: 0, hits_picture });
        // A loss in the container is the cause of the cut unit before it.
        if gap.may_be_cut() && matches!(what, Unreadable::Lost(loss) if loss.cuts_unit) {
            (gap.first, gap.count) = (what, 0);
        }
        (gap.count, gap.hits_picture) = (gap.count + count, gap.hits_picture || hits_picture);
    }

    pub fn gap(&self) -> Option<&Gap> {
        self.gap.as_ref()
    }

    /// Counts a slice that parses, but does not fit the picture size of its SPS.
    pub fn add_misfit(&mut self) {
        self.period.misfits += 1;
    }

    /// Counts a slice of the base layer, whether or not it parses.
    pub fn add_slice(&mut self, starts_picture: bool) {
        self.period.pictures += u64::from(starts_picture);
        self.period.slices += 1;
    }

    /// Reports the open gap. `hit` is the picture that has lost a part, and `next` is the number of the picture after
    /// the gap, if there is one. Returns the damage, unless the gap is only the start or the end of a capture.
    pub fn report(
        &mut self,
        hit: Option<At>,
        next: Option<u64>,
        is_at_end: bool,
        findings: &mut Findings,
    ) -> Option<Damage> {
        let gap = self.gap.take()?;
        let (place, message) = match (gap.describe(), hit) {
            // The loss shows only in the next file, but the file to fetch again is the one that ends early.
            ((place, _), Some(at)) if at.place.file != place.file => (at.place, "the file ends early".into()),
            (described, _) => described,
        };
        let finding = |kind, severity, message| {
            let finding = Finding::new(kind, severity, message, hit).placed(place);
            Finding { picture: finding.picture.or(next), ..finding }
        };
        if gap.is_orphans() && next == Some(0) && self.has_missed_start {
            let message = format!("{message}. The stream starts before its parameter sets, so decoders skip that far");
            findings.add(finding(FindingKind::Undecodable, Severity::Note, message));
            return None;
        } else if is_at_end && gap.may_be_cut() {
            findings.add(finding(FindingKind::Damage, Severity::Note, format!("{message}. The capture ends there")));
            return None;
        }
        let damage = match gap.is_orphans() {
            true if self.orphans.is_some() && self.orphans == findings.blamed => self.orphans?,
            true => {
                *self.orphans.insert(findings.add_loss(finding(FindingKind::ParameterSets, Severity::Error, message)))
            }
            false => {
                let message = hit.iter().fold(message, |message, at| format!("{message}; {at:#} is incomplete"));
                findings.add_loss(finding(FindingKind::Damage, Severity::Error, message))
            }
        };
        findings.blamed = Some(damage);
        Some(damage)
    }

    /// Judges whether the slices since the last IRAP picture were read under the wrong parameter sets. `next` is the
    /// place and the number of the next IRAP picture, if there is one.
    pub fn end_period(&mut self, next: Option<(Place, u64)>, findings: &mut Findings) {
        // Wrong parameter sets that affect only some slices, such as the P slices, show by doing so in every period.
        let recurs = self.period.is_doubtful() && self.doubtful.is_some();
        if let Some(earlier) = self.doubtful.take().filter(|_| recurs) {
            self.period = earlier.followed_by(self.period);
        }
        let Period { start, mark, pictures, slices, misfits, has_loss } = self.period;
        // Under the wrong parameter sets, some headers still parse by chance.
        let has_many = recurs || misfits >= 3 && 3 * misfits >= slices || misfits >= 2 && misfits == slices;
        let is_misfit = self.has_ignored_movie || !has_loss && (has_many || self.misfit.is_some() && misfits > 0);
        if let Some((place, picture)) = start.filter(|_| is_misfit) {
            findings.withdraw(mark);
            self.misread_from.get_or_insert(picture);
            let finding = Finding::new(FindingKind::ParameterSets, Severity::Error, self.misfit_message(place), None);
            let finding = Finding { picture: Some(picture), ..finding.placed(place) };
            let misfit = *self.misfit.get_or_insert_with(|| findings.add_loss(finding));
            findings.of_loss(misfit).into_iter().for_each(|finding| *finding.pictures.get_or_insert(0) += pictures);
        } else {
            (self.misfit, self.doubtful) = (None, Some(self.period).filter(Period::is_doubtful));
        }
        self.period = Period { start: next, mark: findings.mark(), ..Period::default() };
    }

    fn misfit_message(&self, place: Place) -> String {
        let (from, Period { misfits, slices, .. }) =
            (format!("from offset {}{}", place.offset, time_of(place)), self.period);
        let evidence =
            format!("{from} on, the slices do not fit their parameter sets ({misfits} of the next {slices} do not)");
        match (self.has_ignored_movie, self.has_stored_sps) {
            (true, _) => format!(
                "{from} on, the slices need the hvcC record of a second `moov` box, which players ignore: another \
                 initialization segment was joined into the file. Keep the parts as separate files, or join them through \
                 transport streams, which repeat their parameter sets"
            ),
            (false, true) => format!(
                "{evidence}. The likely cause is a wrong hvcC record: streams of different encodes were joined under the \
                 record of one, or the initialization segment is not theirs. Remux with each encode's own parameter sets \
                 in the samples (`hev1`), or give the right initialization segment"
            ),
            (false, false) => format!(
                "{evidence}. The likely cause is that another encode starts there, and its own SPS and PPS are missing. \
                 Send each encode's parameter sets before its first picture"
            ),
        }
    }

    pub fn has_encrypted(&self) -> bool {
        self.encrypted > 0
    }

    /// Names what could not be checked.
    pub fn unchecked(&self) -> impl Iterator<Item = String> {
        let counts = [
            (self.encrypted, "encrypted sample or packet", "encrypted samples or packets"),
            (self.unparsed, "NAL unit that cannot be read", "NAL units that cannot be read"),
            (self.lost_places, "stretch of lost data", "stretches of lost data"),
        ];
        let name = |(count, one, many)| format!("{count} {}", if count == 1 { one } else { many });
        counts.into_iter().filter(|&(count, ..)| count > 0).map(name)
    }
}
