//! Collects findings in bounded memory, and follows how far the damage of each loss reaches.

use crate::support::{limits, sort::Ordered};

pub use super::finding::{At, Finding, FindingKind, Severity};

/// The rule whose finding also says whether the breach does harm.
pub const POC_SPAN_RULE: &str = "the POCs that a decoder holds must span less than half the range of their LSBs, so raise log2_max_pic_order_cnt_lsb_minus4";
/// The most missing POCs that one finding remembers.
const MISSING_POCS: usize = 64;

/// The set of losses that have damaged a picture. It covers the 64 losses up to `newest`: bit i is loss `newest - i`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Damage {
    newest: usize,
    losses: u64,
}

impl Damage {
    pub fn is_none(self) -> bool {
        self.losses == 0
    }

    /// The union of both sets.
    pub fn and(self, other: Self) -> Self {
        let newest = self.newest.max(other.newest);
        let shifted = |damage: Self| damage.losses.unbounded_shl((newest - damage.newest).min(64) as u32);
        Self { newest, losses: shifted(self) | shifted(other) }
    }
}

/// The pictures that one listed loss has damaged so far.
#[derive(Clone, Debug)]
struct TrackedLoss {
    /// The loss's number, as [`Damage`] counts.
    loss: usize,
    /// The loss's index in [`Findings::listed`].
    finding: usize,
    last_damaged: Option<At>,
}

/// A rule that has been broken in one layer.
#[derive(Clone, Debug)]
struct BrokenRule {
    rule: &'static str,
    layer_id: u8,
    /// The rule's index in [`Findings::listed`], unless the list was full.
    finding: Option<usize>,
    last_picture: u64,
}

/// A state of the list, to which [`Findings::withdraw`] returns.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mark {
    listed: usize,
    unlisted: u64,
    broken: usize,
}

/// The list of findings to which all checks report.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    listed: Vec<Finding>,
    /// The number of errors for which the list had no room.
    unlisted: u64,
    broken: Vec<BrokenRule>,
    reaches: Vec<TrackedLoss>,
    /// The number of losses so far, listed or not.
    pub losses: usize,
    /// The picture at which the latest loss showed.
    pub latest_loss: Option<u64>,
    /// A loss that explains the references that go missing next, so that those get no findings of their own.
    pub blamed: Option<Damage>,
    /// How many more runs of damaged pictures may be recorded in [`Finding::damaged`].
    room_for_runs: usize,
}

impl Findings {
    /// A list that also records which pictures each finding damages.
    pub fn recording() -> Self {
        Self { room_for_runs: limits::LISTED_PICTURES, ..Self::default() }
    }

    /// Returns the finding's index, unless the list is full.
    pub fn add(&mut self, finding: Finding) -> Option<usize> {
        if self.listed.len() == limits::FINDINGS {
            self.unlisted += u64::from(finding.severity == Severity::Error);
            return None;
        }
        self.listed.push(finding);
        Some(self.listed.len() - 1)
    }

    /// Adds a finding, unless one with the same message is listed.
    pub fn add_once(&mut self, finding: Finding) {
        if self.listed.iter().all(|known| known.message != finding.message) {
            self.add(finding);
        }
    }

    /// Reports an error at a picture that breaks `rule`. An encoder that breaks a rule once breaks it in every GOP, so
    /// only the first picture gets a message, for which `detail` says what the picture does. The others are counted.
    pub fn breach(
        &mut self,
        kind: FindingKind,
        at: At,
        reference_poc: Option<i64>,
        rule: &'static str,
        detail: impl FnOnce() -> String,
    ) {
        self.count(at, rule, || Finding {
            reference_poc,
            ..Finding::new(kind, Severity::Error, format!("{at} {}; {rule}", detail()), Some(at))
        });
    }

    /// Like [`Self::breach`], but makes a note.
    pub fn remark(&mut self, kind: FindingKind, at: At, rule: &'static str, detail: impl FnOnce() -> String) {
        self.count(at, rule, || Finding::new(kind, Severity::Note, format!("{at} {}; {rule}", detail()), Some(at)));
    }

    fn count(&mut self, at: At, rule: &'static str, first: impl FnOnce() -> Finding) {
        let known = self.broken.iter().position(|known| (known.rule, known.layer_id) == (rule, at.layer_id));
        let finding = match known.map(|index| &mut self.broken[index]) {
            Some(known) if known.last_picture == at.number => return,
            Some(known) => {
                known.last_picture = at.number;
                known.finding
            }
            None => {
                let finding = self.add(first());
                self.broken.push(BrokenRule { rule, layer_id: at.layer_id, finding, last_picture: at.number });
                finding
            }
        };
        if let Some(index) = finding {
            *self.listed[index].pictures.get_or_insert(0) += 1;
            if self.listed[index].kind == FindingKind::Undecodable {
                self.record(index, at.number);
            }
        }
    }

    fn record(&mut self, finding: usize, picture: u64) {
        let runs = &mut self.listed[finding].damaged;
        match runs.last_mut() {
            Some(run) if run.end == picture => run.end += 1,
            _ if self.room_for_runs > 0 => {
                runs.push(picture..picture + 1);
                self.room_for_runs -= 1;
            }
            _ => {}
        }
    }

    /// Adds a finding for a loss, whose damage spreads through the reference lists. Returns the `Damage` to give to the
    /// pictures that the loss hits directly.
    pub fn add_loss(&mut self, finding: Finding) -> Damage {
        let loss = self.losses;
        (self.losses, self.latest_loss) = (loss + 1, finding.picture.max(self.latest_loss));
        let finding = self.add(Finding { pictures: Some(0), ..finding });
        self.reaches.extend(finding.map(|finding| TrackedLoss { loss, finding, last_damaged: None }));
        Damage { newest: loss, losses: 1 }
    }

    /// The finding for which [`Self::add_loss`] returned `loss`, if it is listed.
    pub fn of_loss(&mut self, loss: Damage) -> Option<&mut Finding> {
        let index = self.reaches.binary_search_by_key(&loss.newest, |reach| reach.loss).ok()?;
        self.listed.get_mut(self.reaches[index].finding)
    }

    /// Records that the reference `poc` is missing because of `loss`.
    pub fn add_missing(&mut self, loss: Damage, poc: i64) {
        if let Some(finding) = self.of_loss(loss).filter(|finding| finding.missing_pocs.len() < MISSING_POCS) {
            finding.reference_poc.get_or_insert(poc);
            finding.missing_pocs.push(poc);
        }
    }

    /// Adds the finished picture `at` to the count of damaged pictures of each loss in `damage`.
    pub fn spread(&mut self, at: At, mut damage: Damage) {
        while !damage.is_none() {
            let loss = damage.newest - damage.losses.trailing_zeros() as usize;
            damage.losses &= damage.losses - 1;
            let Ok(index) = self.reaches.binary_search_by_key(&loss, |reach| reach.loss) else { continue };
            let reach = &mut self.reaches[index];
            let (index, finding) = (reach.finding, &mut self.listed[reach.finding]);
            if at.layer_id == finding.layer_id {
                *finding.pictures.get_or_insert(0) += 1;
                reach.last_damaged = Some(at);
                self.record(index, at.number);
            } else {
                *finding.upper_layer_pictures.get_or_insert(0) += 1;
            }
        }
    }

    pub fn mark(&self) -> Mark {
        Mark { listed: self.listed.len(), unlisted: self.unlisted, broken: self.broken.len() }
    }

    /// Removes all findings since `mark`, because one cause has turned out to explain them.
    pub fn withdraw(&mut self, mark: Mark) {
        self.listed.truncate(mark.listed);
        self.broken.truncate(mark.broken);
        self.reaches.retain(|reach| reach.finding < mark.listed);
        self.unlisted = mark.unlisted;
    }

    /// Completes the messages for a stream of `pictures` in the files `names`. Returns the errors and then the notes,
    /// each in the order of the stream, and the number of errors that are not listed.
    pub fn finish(mut self, pictures: u64, names: &[String]) -> (Vec<Finding>, u64) {
        for index in self.broken.iter().filter_map(|broken| broken.finding) {
            let finding = &mut self.listed[index];
            if let Some(count @ 2..) = finding.pictures {
                finding.message += &match finding.severity {
                    Severity::Error => format!(". {count} pictures break this rule"),
                    Severity::Note => format!(". This applies to {count} pictures"),
                };
            }
        }
        for index in
            self.broken.iter().filter(|broken| broken.rule == POC_SPAN_RULE).filter_map(|broken| broken.finding)
        {
            self.listed[index].message += match self.losses {
                0 => ". No POC is in fact derived wrongly, since every reference is found, so decoders play the stream",
                _ => ". References are missing too, so some POC may in fact be derived wrongly",
            };
        }
        for reach in &self.reaches {
            let finding = &mut self.listed[reach.finding];
            finding.message += &describe_reach(finding, reach.last_damaged, pictures);
        }
        for finding in &mut self.listed {
            finding.file = finding.file_index.filter(|_| names.len() > 1).and_then(|file| names.get(file).cloned());
        }
        self.listed = self
            .listed
            .ordered_by_key(|finding| (finding.severity == Severity::Note, finding.file_index, finding.offset))
            .collect();
        (self.listed, self.unlisted)
    }
}

fn describe_reach(finding: &Finding, last_damaged: Option<At>, pictures: u64) -> String {
    let (count, above) = (finding.pictures.unwrap_or(0), finding.upper_layer_pictures);
    let own = match last_damaged {
        Some(last) if count == 1 => format!(". That damages only picture {}", last.number),
        Some(last) if last.layer_id == 0 && last.number + 1 == pictures => {
            format!(". That damages {count} pictures, up to the end of the stream")
        }
        Some(last) => format!(". That damages {count} pictures, up to {last:#}"),
        None if finding.kind == FindingKind::MissingReference && above.is_none() => {
            ". No list has it, so no picture is damaged, though decoders complain".into()
        }
        None if finding.kind == FindingKind::Damage && above.is_none() => {
            ". The pictures that remain are not damaged".into()
        }
        None => String::new(),
    };
    own + &above.map(|count| format!(". In the layers above, it damages {count} more")).unwrap_or_default()
}
