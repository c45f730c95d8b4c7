//! Missing references: why each is missing, and which pictures it damages.

use crate::hevc::dpb::Reference;

use super::findings::{At, Finding, FindingKind, Findings, Severity};

/// The POCs whose fate is remembered. A picture that was dropped longer ago counts as never sent.
const HISTORY: usize = 1 << 15;

/// The losses that have damaged a picture, of the 64 up to `newest`. Bit i is the loss i before that.
#[derive(Clone, Copy, Debug, Default)]
pub struct Damage {
    newest: usize,
    losses: u64,
}

impl Damage {
    pub fn is_none(self) -> bool {
        self.losses == 0
    }

    pub fn and(self, other: Self) -> Self {
        let newest = self.newest.max(other.newest);
        let shifted = |damage: Self| damage.losses.unbounded_shl((newest - damage.newest).min(64) as u32);
        Self { newest, losses: shifted(self) | shifted(other) }
    }
}

/// What is known of one POC.
#[derive(Clone, Copy, Default)]
struct Past {
    /// Of the coded video sequence, from 1.
    sequence: u64,
    poc: i64,
    /// The picture's number, if it was sent.
    sent: Option<u64>,
    /// The number and the POC of the picture whose set left it out.
    dropped_by: Option<(u64, i64)>,
    loss: Option<usize>,
}

struct Loss {
    /// Its place among the findings.
    finding: usize,
    came_late: Option<u64>,
    damaged: u64,
    last_damaged: At,
}

pub struct Losses {
    history: Vec<Past>,
    sequence: u64,
    /// Those that are listed. Later ones have only their number.
    losses: Vec<Loss>,
    pub count: usize,
}

impl Default for Losses {
    fn default() -> Self {
        Self { history: vec![Past::default(); HISTORY], sequence: 1, losses: Vec::new(), count: 0 }
    }
}

impl Losses {
    /// The POCs start anew.
    pub fn restart(&mut self) {
        self.sequence += 1;
    }

    fn past(&mut self, poc: i64) -> &mut Past {
        let past = &mut self.history[poc as usize % HISTORY];
        if (past.sequence, past.poc) != (self.sequence, poc) {
            *past = Past { sequence: self.sequence, poc, ..Past::default() };
        }
        past
    }

    /// The number of an earlier picture with this POC.
    pub fn earlier_with(&mut self, poc: i64) -> Option<u64> {
        self.past(poc).sent
    }

    pub fn sent(&mut self, at: At) {
        let past = self.past(at.poc);
        let loss = past.loss.filter(|_| past.sent.is_none());
        (past.sent, past.dropped_by) = (Some(at.number), None);
        if let Some(loss) = loss.and_then(|loss| self.losses.get_mut(loss)) {
            loss.came_late = Some(at.number);
        }
    }

    pub fn dropped(&mut self, poc: i64, by: At) {
        self.past(poc).dropped_by.get_or_insert((by.number, by.poc));
    }

    /// The POC that a missing long-term entry without MSBs stands for: the latest with those LSBs that is known.
    pub fn full_poc(&self, lsb: i64, lsb_bits: u32, current: i64) -> i64 {
        let latest = current - ((current - lsb) & ((1 << lsb_bits) - 1));
        let is_known = |&poc: &i64| {
            let past = self.history[poc as usize % HISTORY];
            (past.sequence, past.poc) == (self.sequence, poc) && (past.sent.is_some() || past.loss.is_some())
        };
        let earlier = (0..(HISTORY as i64 >> lsb_bits).max(1)).map(|cycles| latest - (cycles << lsb_bits));
        earlier.into_iter().find(is_known).unwrap_or(latest)
    }

    /// Takes a used entry that names no picture, and returns the damage of its stand-in.
    pub fn miss(&mut self, at: At, reference: Reference, findings: &mut Findings) -> Damage {
        let (number, past) = (self.count, *self.past(reference.poc));
        if let Some(newest) = past.loss {
            return Damage { newest, losses: 1 };
        }
        self.past(reference.poc).loss = Some(number);
        self.count += 1;
        // A set drops a picture that it names only by naming a long-term picture as a short-term one.
        let dropped_by = past.sent.and(past.dropped_by).filter(|&(by, _)| by != at.number);
        let fate = match (past.sent, dropped_by) {
            (Some(sent), Some((by, poc))) => {
                format!("was sent as picture {sent}, but dropped by picture {by} (POC {poc}), whose set leaves it out")
            }
            (Some(sent), None) => format!("was sent as picture {sent}, but is a long-term picture by now"),
            (None, _) => "was never sent before it".into(),
        };
        let term = if reference.is_long_term { "long-term" } else { "short-term" };
        let message = format!("{at} uses the {term} reference POC {}, which {fate}", reference.poc);
        let finding = Finding::new(FindingKind::MissingReference, Severity::Error, message, Some(at));
        let finding =
            Finding { reference_poc: Some(reference.poc), dropped_by: dropped_by.map(|(by, _)| by), ..finding };
        self.losses.extend(findings.add(finding).map(|finding| Loss {
            finding,
            came_late: None,
            damaged: 0,
            last_damaged: at,
        }));
        Damage { newest: number, losses: 1 }
    }

    /// Takes each picture with the damage of those in its lists.
    pub fn spread(&mut self, at: At, mut damage: Damage) {
        while !damage.is_none() {
            if let Some(loss) = self.losses.get_mut(damage.newest - damage.losses.trailing_zeros() as usize) {
                (loss.damaged, loss.last_damaged) = (loss.damaged + 1, at);
            }
            damage.losses &= damage.losses - 1;
        }
    }

    /// Adds to each finding how far its damage reaches, in a stream of `pictures`.
    pub fn finish(&self, findings: &mut Findings, pictures: u64) {
        for loss in &self.losses {
            let (finding, last) = (&mut findings.listed[loss.finding], loss.last_damaged);
            finding.pictures = Some(loss.damaged);
            finding.message.extend(loss.came_late.map(|number| format!(": it comes only as picture {number}")));
            finding.message += &match loss.damaged {
                0 => ". No list has it, so no picture is damaged, though decoders complain".into(),
                1 => format!(". That damages only picture {}", last.number),
                count if last.number + 1 == pictures => {
                    format!(". That damages {count} pictures, up to the end of the stream")
                }
                count => format!(". That damages {count} pictures, up to {last}"),
            };
        }
    }
}
