//! A plan as a policy: its table and its defaults, for whatever parameter sets a stream sends.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::{
    hevc::{
        pps_defaults::{Defaults, Freedom, PpsProblem},
        rps::{Dialect, Rps, Table},
        syntax::{ActiveCounts, Candidate, Pps, Sps, Vps},
    },
    planning::plan::{Plan, Prediction},
    support::error::{Error, ErrorKind, Result},
};

use super::{
    chooser::ADDED_PPS,
    fit::Fit,
    policy::{Policy, Scope},
};

pub struct Planned {
    scope: Scope,
    prediction: Prediction,
    table: Table,
    sets: FxHashSet<Rps>,
    long_term: Vec<Candidate>,
    /// From a GOP. Bare sets say nothing of the lists.
    active: Option<ActiveCounts>,
    /// From a sample, the one for its own PPS id first.
    sampled: Vec<Defaults>,
    fit: Option<Fit>,
}

pub fn expect_hevc(dialect: Dialect) -> Result<()> {
    let message = format!("no real decoder reads the draft dialect {dialect}, so a stream cannot be written in it");
    let help = "leave out --dialect; `rpsopt compare` measures the drafts on a stream";
    if dialect == Dialect::Hevc { Ok(()) } else { Err(Error::of(ErrorKind::Usage, message, help)) }
}

impl Planned {
    pub fn new(plan: &Plan, scope: Scope) -> Result<Self> {
        expect_hevc(plan.options.dialect)?;
        let sampled = plan.resolved.input.sample.as_deref().map(|sample| {
            let added = if scope == Scope::All { ADDED_PPS.min(sample.free_pps_ids.len()) } else { 0 };
            let question = PpsProblem {
                pps: &sample.ppss[0],
                copies: sample.pps_copies,
                classes: sample.classes.clone(),
                hardest: Vec::new(),
                freedom: if scope == Scope::References { Freedom::Counts } else { Freedom::Qp },
                free_ids: &sample.free_pps_ids[..added],
                in_bytes: false,
            };
            question.answer(None)
        });
        Ok(Self {
            scope,
            prediction: plan.options.prediction.unwrap_or(Prediction::Everywhere),
            table: plan.headers.sps.table.clone(),
            sets: plan.sets().iter().map(|set| set.rps.clone()).collect(),
            long_term: plan.headers.sps.long_term.clone(),
            active: plan.resolved.gop().map(|_| plan.headers.ppss[0].default_active()),
            sampled: sampled.unwrap_or_default(),
            fit: None,
        })
    }

    pub fn with_fit(self, fit: Option<Fit>) -> Self {
        Self { fit, ..self }
    }

    /// The plan's table, less the sets that a DPB with `room` for references cannot hold.
    fn table_within(&self, room: usize) -> Table {
        if self.table.meanings().all(|set| set.len() <= room) {
            return self.table.clone();
        }
        let fitting = self.table.meanings().filter(|set| set.len() <= room);
        let is_cautious = self.prediction != Prediction::Everywhere;
        Table::in_order(fitting.skip_while(|set| is_cautious && set.is_empty()), self.prediction != Prediction::None)
    }
}

impl Policy for Planned {
    fn scope(&self) -> Scope {
        self.scope
    }

    fn prediction(&self) -> Prediction {
        self.prediction
    }

    fn vps(&self, vps: &Vps) -> Vps {
        self.fit.as_ref().map_or_else(|| vps.clone(), |fit| fit.vps(vps))
    }

    fn sps(&self, _: &[u8], own: &Sps) -> (Sps, bool) {
        let ordering = self.fit.as_ref().map_or_else(|| own.ordering.clone(), |fit| fit.ordering(own));
        let mut sps = Sps { table: self.table_within(ordering.highest().dpb_size() - 1), ordering, ..own.clone() };
        // A stream's own candidates stay, since some orders of entries can be coded only with them.
        if own.long_term_ref_pics_present_flag && own.long_term.is_empty() {
            let lsbs = (1 << own.poc_lsb_bits()) - 1;
            sps.long_term = self.long_term.iter().map(|&(lsb, used)| (lsb & lsbs, used)).unique().collect();
        }
        (sps, false)
    }

    fn pps(&self, _: &[u8], pps: &Pps) -> Vec<Defaults> {
        let own = Defaults::of(pps);
        let adapted = |sampled: &Defaults| {
            let values = if self.scope == Scope::References { own } else { own.with_qp_of(*sampled) };
            values.with(sampled.id, sampled.active)
        };
        match self.sampled.first() {
            Some(first) if first.id == own.id => self.sampled.iter().map(adapted).collect(),
            Some(first) => vec![own.with(own.id, first.active)],
            None => vec![own.with(own.id, self.active.unwrap_or(own.active))],
        }
    }

    fn foresees(&self, rps: &Rps) -> Option<bool> {
        Some(self.sets.contains(rps))
    }
}
