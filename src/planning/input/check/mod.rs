//! Checks a [`Description`], whatever filled it, and applies its defaults.
//!
//! `Description::check` turns each table of keys into its checked type, and gathers those in a `Requirements`. This
//! file checks `[sequence]`, `[limits]` and `[long_term]`; `gop`, `sets`, `video` and `weights` check the other tables.
//! All of them report to one `KeyFaults`, so that the user sees every fault at once.
//!
//! A faulty key keeps its default wherever it can, so that the other keys are still checked.

mod gop;
mod sets;
mod video;
mod weights;

use crate::{
    hevc::syntax::level_name,
    planning::gop::{Limits, LongTerm, Sequence},
    support::{
        error::{Error, Result},
        limits,
    },
};

use super::{
    Content, Input, Requirements,
    description::{Description, KeyTable, LimitKeys, LongTermKeys, SequenceKeys},
    key::{Key, KeyFaults},
    without_line_0,
};

impl Description {
    /// Checks the description, and fails with all its faults. `name` identifies the input in messages and reports.
    pub fn check(&self, name: &str) -> Result<Requirements> {
        self.check_after(name, KeyFaults::default()).map_err(|error| without_line_0(error).in_file(name))
    }

    /// As [`Self::check`], where reading the description has already found `faults`.
    pub(super) fn check_after(&self, name: &str, mut faults: KeyFaults) -> Result<Requirements> {
        let requirements = self.requirements(name, &mut faults);
        Error::check(faults.0).map(|()| requirements)
    }

    /// Runs the checks, and adds their faults to `faults`. The result is valid only if `faults` is empty afterwards.
    pub(super) fn requirements(&self, name: &str, faults: &mut KeyFaults) -> Requirements {
        let (sequence_keys, mut warnings) = (self.sequence.get().cloned().unwrap_or_default(), Vec::new());
        let mut requirements = Requirements {
            name: name.into(),
            sequence: sequence(faults, &sequence_keys),
            switch_points: sequence_keys.switch_points.get().copied(),
            video: video::video(faults, self),
            limits: self.limits.get().map(|keys| limits(faults, keys)).unwrap_or_default(),
            long_term: self.long_term.get().map(|keys| long_term(faults, keys, &mut warnings)),
            warnings,
            stated_keys: self.stated_keys().collect(),
            first_line: self.line,
            input: None,
        };
        let Requirements { video, limits, .. } = requirements;
        if let Some((least, most)) = video.least_level_idc.zip(limits.level_idc).filter(|(least, most)| least > most) {
            let message =
                format!("[video] asks for level {}, but [limits] allows {}", level_name(least), level_name(most));
            faults.at::<()>(limits.line.unwrap_or(0), message, "change one of them");
        }
        if let Some(keys) = self.limits.get().filter(|_| limits.buffer_ms.is_some() && video.bit_rate_kbps.is_none()) {
            faults.of::<_, ()>(
                &keys.buffer_ms,
                "needs the rate at which the buffer fills",
                "state `bit_rate_kbps` under [video]",
            );
        }
        let weights = faults.list(&self.weights, 0..=limits::SETS, weights::weights).unwrap_or_default();
        let content = match (self.gop.is_stated(), self.set.is_stated()) {
            (true, true) => faults.at(self.set.line, "the file has both [gop] and [[set]]", "keep one of them"),
            (false, true) => sets::targets(faults, self, &sequence_keys, &mut requirements.warnings).map(Content::Sets),
            (_, false) => {
                let help = "for a GOP, `repeat_headers` gives the copies";
                faults.forbid(&sequence_keys.parameter_set_copies, "is for bare sets", help);
                gop::gop(faults, self, &mut requirements).map(Content::Gop)
            }
        };
        let input = content.map(|content| Input::new(content, video, requirements.warnings.clone()));
        Requirements { input: input.map(|input| Input { name: name.into(), weights, ..input }), ..requirements }
    }

    /// The stated keys of the tables that [`Requirements`] has, each as `table.key`.
    fn stated_keys(&self) -> impl Iterator<Item = String> {
        fn within<T: KeyTable>(table: &Key<T>) -> Vec<String> {
            let keys = table.get().map(T::stated).unwrap_or_default();
            keys.iter().map(|key| format!("{}.{}", table.name, key.name)).collect()
        }
        let Self { sequence, video, tools, gop, limits, long_term, .. } = self;
        [within(sequence), within(video), within(tools), within(gop), within(limits), within(long_term)]
            .into_iter()
            .flatten()
    }
}

fn sequence(faults: &mut KeyFaults, keys: &SequenceKeys) -> Sequence {
    let default = Sequence::default();
    Sequence {
        frames: faults.number(&keys.frames),
        intra_period: faults.number::<i64>(&keys.intra_period).filter(|&period| period > 0).map(i64::unsigned_abs),
        intra_period_line: keys.intra_period.is_stated().then_some(keys.intra_period.line),
        refresh: keys.refresh.or(default.refresh),
        repeat_headers: keys.repeat_headers.or(default.repeat_headers),
        slices_per_picture: faults.number(&keys.slices_per_picture).unwrap_or(default.slices_per_picture),
        refill: keys.refill.or(default.refill),
        leading_pictures: keys.leading_pictures.or(default.leading_pictures),
        poc_bits: faults.number(&keys.poc_bits),
        x265_rules: keys.rules.is_stated(),
        states_leading_pictures: keys.leading_pictures.is_stated(),
        qp: faults.number(&keys.qp),
        extra_keyframes: keys.extra_keyframes.or(false),
    }
}

fn limits(faults: &mut KeyFaults, keys: &LimitKeys) -> Limits {
    Limits {
        dpb_size: faults.number(&keys.dpb_size),
        reorder: faults.number(&keys.reorder),
        level_idc: video::level_idc(faults, &keys.level),
        delay: faults.number(&keys.delay),
        active_refs: match faults.pair(&keys.active_refs) {
            Some([0, _]) => faults.of(&keys.active_refs, "leaves list 0 empty", "allow it at least 1 entry"),
            counts => counts,
        },
        total_active_refs: faults.number(&keys.total_active_refs),
        buffer_ms: faults.number(&keys.buffer_ms),
        qp_spread: faults.number(&keys.qp_spread),
        line: Some(keys.line),
    }
}

fn long_term(faults: &mut KeyFaults, keys: &LongTermKeys, warnings: &mut Vec<String>) -> LongTerm {
    let count = faults.number(&keys.count).unwrap_or(1);
    if count > 1 && !keys.interval.is_stated() {
        warnings
            .push(format!("`count` is {count}, but without `interval` there is only one long-term picture at a time"));
    }
    let (interval, recovery_period) = (faults.number(&keys.interval), faults.number(&keys.recovery_period));
    LongTerm { interval, count, recovery_period, line: keys.line }
}
