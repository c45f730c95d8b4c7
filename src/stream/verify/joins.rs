//! Recognizes where two streams are spliced, or a part of a stream is sent twice, and reports that as one finding.
//!
//! Such a join breaks many rules at once. Once the join is reported, the references that go missing after it are
//! attributed to it, and get no findings of their own.

use std::collections::VecDeque;

use crate::container::{SampleInfo, Seam};

use super::{
    findings::{At, Damage, Finding, FindingKind, Findings, Severity},
    layer::{Arrival, Join},
    picture::Subject,
};

/// The number of pictures, and of IRAP pictures, whose fingerprints are remembered.
const PICTURES: usize = 1 << 15;
const IRAP_PICTURES: usize = 256;

const SPLICE_CURE: &str = "Join streams at an IDR picture, or put an end of sequence NAL unit before the CRA picture";

/// What is known about a new picture apart from its headers.
#[derive(Clone, Copy)]
pub struct Clues {
    /// A hash of the first bytes of the picture's first slice.
    pub fingerprint: u32,
    pub sample: Option<SampleInfo>,
    pub seam: Option<Seam>,
    /// Names the parameter set that has changed since the previous picture, if one has.
    pub changed: Option<&'static str>,
}

/// Remembers recent pictures, to recognize a repeat or a splice in the next one.
#[derive(Default)]
pub struct Joins {
    /// The fingerprint of each picture, at its number modulo [`PICTURES`].
    fingerprints: Vec<u32>,
    iraps: VecDeque<(u32, At)>,
    /// The number of the first picture in the coded video sequence.
    sequence_start: u64,
    is_in_repeat: bool,
    /// The number of pictures by which the last repeat went back. Later copies at this distance are part of it.
    repeat_distance: Option<u64>,
    /// The last IRAP picture, if it is a CRA picture that keeps pictures of another stream. That is legal unless a RASL
    /// picture uses them. The seam is any jump in the container's numbering or times just before that CRA picture.
    suspect: Option<(At, Option<Seam>)>,
    /// The damage of a join at the last IRAP picture, which that picture's RASL pictures inherit.
    pub at_irap: Damage,
    /// The value of `Findings::blamed` at the last IRAP picture. That loss cannot explain a reference that the IRAP
    /// picture's trailing pictures miss, so it expires at the first of them.
    expiring: Option<Damage>,
}

impl Joins {
    /// Takes each picture of the base layer, and reports it if it is a join. This also clears `Findings::blamed` once
    /// decoding has recovered from an earlier loss.
    pub fn diagnose(&mut self, arrival: &Arrival<'_>, clues: Clues, findings: &mut Findings) -> Option<Join> {
        let Subject { at, nal, begun, .. } = arrival.subject;
        if nal.is_irap() {
            (self.suspect, self.at_irap) = (None, Damage::default());
        }
        if begun.starts_sequence {
            self.sequence_start = at.number;
        }
        if begun.starts_sequence || !nal.is_leading() && findings.blamed == self.expiring {
            findings.blamed = None;
        }
        if clues.seam == Some(Seam::Restart) {
            self.iraps.clear();
        }
        let join = self.repeat(arrival, clues, findings).or_else(|| self.splice(arrival, clues, findings));
        self.is_in_repeat = matches!(join, Some(Join::Repeat | Join::InRepeat));

        match self.fingerprints.get_mut(at.number as usize % PICTURES) {
            Some(oldest) => *oldest = clues.fingerprint,
            None => self.fingerprints.push(clues.fingerprint),
        }
        if nal.is_irap() {
            self.expiring = findings.blamed;
            self.iraps.truncate(IRAP_PICTURES - 1);
            self.iraps.push_front((clues.fingerprint, at));
        }
        join
    }

    fn repeat(&mut self, arrival: &Arrival<'_>, clues: Clues, findings: &mut Findings) -> Option<Join> {
        let Subject { at, nal, .. } = arrival.subject;
        let twin =
            arrival.twin.filter(|&twin| self.fingerprints.get(twin as usize % PICTURES) == Some(&clues.fingerprint));
        // In a still scene, the picture after a lost IDR picture also equals the one after the previous IDR picture.
        let twin = twin.filter(|&twin| self.is_in_repeat || twin != self.sequence_start + 1 || !misses(arrival));
        // A still scene also has equal IRAP pictures. So an equal IRAP picture counts as a repeat only if its time is
        // equal too or, without times, if the POCs jump.
        let is_copy = |earlier: &At| match at.place.seconds {
            Some(_) => earlier.place.seconds == at.place.seconds,
            None => goes_back(arrival).is_some() || is_suspect(arrival),
        };
        let iraps = self.iraps.iter().take_while(|_| nal.is_irap());
        let irap = iraps.filter(|(known, _)| *known == clues.fingerprint).map(|&(_, at)| at).find(is_copy);
        let original = twin.or(irap.map(|irap| irap.number))?;
        let continues = self.repeat_distance.replace(at.number - original) == Some(at.number - original);
        if self.is_in_repeat {
            return Some(Join::InRepeat);
        } else if continues && twin.is_none() {
            return None;
        }
        // A transport stream that is joined to itself plays as a loop.
        let is_loop = clues.sample.is_some_and(|sample| sample.is_pes)
            && irap.is_some_and(|irap| irap.number == 0 && irap.place.file == at.place.file);
        let (kind, same) = match at.place.seconds {
            Some(_) if irap.is_some() => (FindingKind::Timing, "time"),
            _ if twin.is_some() => (FindingKind::Poc, "POC"),
            _ => (FindingKind::Poc, "header"),
        };
        let (severity, meaning) = match is_loop {
            true => (Severity::Note, "the stream is repeated from its start, and no discontinuity is announced"),
            false => (Severity::Error, "a segment is repeated from here on. Remove the copy"),
        };
        let message = format!("{at} has the {same} of picture {original}, and the same data: {meaning}");
        self.blame(nal.is_irap(), Finding::new(kind, severity, message, Some(at)), findings);
        Some(Join::Repeat)
    }

    fn splice(&mut self, arrival: &Arrival<'_>, clues: Clues, findings: &mut Findings) -> Option<Join> {
        let Subject { at, nal, begun, .. } = arrival.subject;
        let error = |kind, message, at| Finding::new(kind, Severity::Error, message, Some(at));
        if begun.starts_sequence || begun.is_stray || findings.blamed.is_some() && !self.is_in_repeat {
            return None;
        } else if let Some(set) = clues.changed.filter(|_| nal.is_cra() || !misses(arrival)) {
            let rule = "it may change only where a coded video sequence starts";
            let cause =
                if nal.is_cra() { format!(", so this looks like a splice. {SPLICE_CURE}") } else { String::new() };
            let message = format!("{at} has another {set} than the picture before it; {rule}{cause}");
            self.blame(nal.is_irap(), error(FindingKind::ParameterSets, message, at), findings);
            return nal.is_cra().then_some(Join::Splice);
        } else if let Some(earlier) = goes_back(arrival) {
            let rule = "an IRAP picture must be shown after all that is coded before it";
            let cause = segment_cause(clues.seam).unwrap_or_else(|| format!("This looks like a splice. {SPLICE_CURE}"));
            let message = format!("{at} is a CRA picture that is not shown after {earlier:#}; {rule}. {cause}");
            self.blame(true, error(FindingKind::RandomAccess, message, at), findings);
            return Some(Join::Splice);
        } else if is_suspect(arrival) {
            self.suspect = Some((at, clues.seam));
        } else if let Some((cra, seam)) = self.suspect.take_if(|_| nal.is_rasl() && misses(arrival)) {
            let fault = format!("from {at} on, they use pictures that did not come before their CRA {cra:#}");
            let message = match segment_cause(seam) {
                Some(cause) => format!("RASL pictures lack their references: {fault}. {cause}"),
                None => format!(
                    "RASL pictures cross a splice: {fault}. Either a segment is missing there, or streams were joined. \
                     {SPLICE_CURE}"
                ),
            };
            self.blame(false, error(FindingKind::MissingReference, message, at), findings);
            self.expiring = findings.blamed;
        }
        None
    }

    fn blame(&mut self, damages_rasl: bool, finding: Finding, findings: &mut Findings) {
        let damage = findings.add_loss(finding);
        findings.blamed = Some(damage);
        if damages_rasl {
            self.at_irap = damage;
        }
    }
}

/// The likely cause and the cure, if the container's own numbering or times jump at a CRA picture.
fn segment_cause(seam: Option<Seam>) -> Option<String> {
    matches!(seam, Some(Seam::Renumbered | Seam::Retimed)).then(|| {
        "The container's numbering or times jump there, so a segment is missing or out of order: give them all, in \
         playing order. If it is a splice of two streams instead, join them at an IDR picture"
            .into()
    })
}

/// Whether the picture uses a picture that the DPB lacks.
fn misses(arrival: &Arrival<'_>) -> bool {
    arrival.subject.dpb.references().iter().any(|entry| entry.used && entry.slot.is_none())
}

/// For a CRA picture inside a coded video sequence: a picture that precedes it in coding order but not in output order,
/// if there is one.
fn goes_back(&Arrival { subject: Subject { at, nal, begun, .. }, shown_last, .. }: &Arrival<'_>) -> Option<At> {
    shown_last.filter(|last| nal.is_cra() && !begun.starts_sequence && last.poc >= at.poc)
}

/// Whether a CRA picture inside a coded video sequence keeps more unknown pictures than a single loss explains.
fn is_suspect(arrival: &Arrival<'_>) -> bool {
    let entries = arrival.subject.dpb.references().len();
    !arrival.subject.begun.starts_sequence && arrival.strangers >= 2 && 2 * arrival.strangers > entries
}
