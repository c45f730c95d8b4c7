//! Remembers the fate of recent pictures, to say why a reference is missing.

use crate::hevc::dpb::{Dpb, Reference};

use super::{
    findings::{At, Damage, Finding, FindingKind, Findings, Severity},
    picture::Known,
};

/// The number of POCs whose fate is remembered. A picture that was dropped longer ago counts as never sent.
const HISTORY: usize = 1 << 15;

/// What has become of the picture with one POC.
#[derive(Clone, Copy, Default)]
struct Past {
    /// The number of the coded video sequence, from 1. An entry of an earlier sequence counts as empty.
    sequence: u64,
    poc: i64,
    /// The picture's number, if it was sent.
    sent: Option<u64>,
    /// The number and the POC of the picture whose set left it out.
    dropped_by: Option<(u64, i64)>,
    /// The loss that has been reported for this POC, if any.
    loss: Damage,
}

/// The history of one layer's POCs.
pub struct Losses {
    history: Vec<Past>,
    sequence: u64,
}

impl Default for Losses {
    fn default() -> Self {
        Self { history: vec![Past::default(); HISTORY], sequence: 1 }
    }
}

impl Losses {
    /// Forgets all pictures, because the POCs start anew.
    pub fn restart(&mut self) {
        self.sequence += 1;
    }

    fn known(&self, poc: i64) -> Option<&Past> {
        Some(&self.history[poc as usize % HISTORY]).filter(|past| (past.sequence, past.poc) == (self.sequence, poc))
    }

    fn past(&mut self, poc: i64) -> &mut Past {
        if self.known(poc).is_none() {
            self.history[poc as usize % HISTORY] = Past { sequence: self.sequence, poc, ..Past::default() };
        }
        &mut self.history[poc as usize % HISTORY]
    }

    /// The number of an earlier picture with this POC.
    pub fn earlier_with(&self, poc: i64) -> Option<u64> {
        self.known(poc)?.sent
    }

    /// Whether a picture with this POC has been sent, or has been reported as missing.
    pub fn has_met(&self, poc: i64) -> bool {
        self.known(poc).is_some_and(|past| past.sent.is_some() || !past.loss.is_none())
    }

    /// Records a picture. If it has been reported as missing, that finding now says that it came late.
    pub fn sent(&mut self, at: At, findings: &mut Findings) {
        let past = self.past(at.poc);
        if past.sent.is_none()
            && !past.loss.is_none()
            && let Some(finding) = findings.of_loss(past.loss).filter(|finding| finding.message.ends_with(NEVER_SENT))
        {
            finding.message += &format!(": it comes only as picture {}", at.number);
        }
        (past.sent, past.dropped_by) = (Some(at.number), None);
    }

    pub fn dropped(&mut self, poc: i64, by: At) {
        self.past(poc).dropped_by.get_or_insert((by.number, by.poc));
    }

    /// Puts a stand-in into `dpb` for each missing picture that the picture `at` uses, as decoders do, so that each
    /// loss is found only once. Returns whether any picture was missing.
    pub fn stand_in(&mut self, at: At, dpb: &mut Dpb<Known>, lsb_bits: u32, findings: &mut Findings) -> bool {
        let mut misses = false;
        for index in 0..dpb.references().len() {
            let mut reference = dpb.references()[index];
            if reference.used && reference.slot.is_none() {
                if reference.is_long_term && reference.poc >> lsb_bits == 0 {
                    reference.poc = self.full_poc(reference.poc, lsb_bits, at.poc);
                }
                let damage = self.miss(at, reference, findings);
                dpb.stand_in(index, reference.poc, Known { number: at.number, nal: None, damage });
                misses = true;
            }
        }
        misses
    }

    /// The POC that a missing long-term entry without MSBs stands for: the latest known POC with those LSBs.
    fn full_poc(&self, lsb: i64, lsb_bits: u32, current: i64) -> i64 {
        let latest = current - ((current - lsb) & ((1 << lsb_bits) - 1));
        let mut earlier = (0..(HISTORY as i64 >> lsb_bits).max(1)).map(|cycles| latest - (cycles << lsb_bits));
        earlier.find(|&poc| self.has_met(poc)).unwrap_or(latest)
    }

    /// Reports a used entry whose picture is missing, unless a known loss explains it. Returns the damage of its
    /// stand-in.
    fn miss(&mut self, at: At, reference: Reference, findings: &mut Findings) -> Damage {
        let past = self.past(reference.poc);
        if past.loss.is_none() {
            past.loss = findings.blamed.unwrap_or_else(|| findings.add_loss(missing_reference(at, reference, past)));
            findings.add_missing(past.loss, reference.poc);
        }
        past.loss
    }
}

const NEVER_SENT: &str = "was never sent before it";

fn missing_reference(at: At, reference: Reference, past: &Past) -> Finding {
    // A picture can drop its own reference, by listing a long-term picture as a short-term one.
    let dropped_by = past.sent.and(past.dropped_by).filter(|&(by, _)| by != at.number);
    let fate = match (past.sent, dropped_by) {
        (Some(sent), Some((by, poc))) => {
            format!("was sent as picture {sent}, but dropped by picture {by} (POC {poc}), whose set leaves it out")
        }
        (Some(sent), None) => format!("was sent as picture {sent}, but is a long-term picture by now"),
        (None, _) => NEVER_SENT.into(),
    };
    let term = if reference.is_long_term { "long-term" } else { "short-term" };
    let message = format!("{at} uses the {term} reference POC {}, which {fate}", reference.poc);
    let finding = Finding::new(FindingKind::MissingReference, Severity::Error, message, Some(at));
    Finding { dropped_by: dropped_by.map(|(by, _)| by), ..finding }
}
