//! The [`Policy`] that applies a plan's RPS table and PPS defaults to whatever parameter sets a stream sends.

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
    dpb_fit::DpbFit,
    optimize::ADDED_PPS,
    policy::{Policy, Scope},
};

pub struct PlanPolicy {
    scope: Scope,
    prediction: Prediction,
    table: Table,
    sets: FxHashSet<Rps>,
    long_term: Vec<Candidate>,
    /// The default active counts, if the plan has a GOP. A plain list of sets says nothing about reference picture
    /// lists.
    active: Option<ActiveCounts>,
    /// The PPS defaults that suit the plan's sample stream, if it has one. The first has the id of the sample's own
    /// PPS.
    sampled: Vec<Defaults>,
    fit: Option<DpbFit>,
}

pub fn expect_hevc(dialect: Dialect) -> Result<()> {
    let message = format!("no real decoder reads the draft dialect {dialect}, so a stream cannot be written in it");
    let help = "leave out --dialect; `rpsopt compare` measures the drafts on a stream";
    if dialect == Dialect::Hevc { Ok(()) } else { Err(Error::of(ErrorKind::Usage, message, help)) }
}

impl PlanPolicy {
    pub fn new(plan: &Plan, scope: Scope) -> Result<Self> {
        expect_hevc(plan.options.dialect)?;
        let sampled = plan.resolved.input.sample.as_deref().map(|sample| {
            let added = if scope == Scope::All { ADDED_PPS.min(sample.free_pps_ids.len()) } else { 0 };
            let pps_problem = PpsProblem {
                pps: &sample.ppss[0],
                copies: sample.pps_copies,
                classes: sample.classes.clone(),
                most_demanding: Vec::new(),
                freedom: if scope == Scope::References { Freedom::Counts } else { Freedom::Qp },
                free_ids: &sample.free_pps_ids[..added],
                in_bytes: false,
            };
            pps_problem.solve(None)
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

    pub fn with_fit(self, fit: Option<DpbFit>) -> Self {
        Self { fit, ..self }
    }

    /// The plan's table without the sets that have more than `max_set_size` pictures.
    fn table_within(&self, max_set_size: usize) -> Table {
        if self.table.meanings().all(|set| set.len() <= max_set_size) {
            return self.table.clone();
        }
        let fitting = self.table.meanings().filter(|set| set.len() <= max_set_size);
        let is_cautious = self.prediction != Prediction::Everywhere;
        Table::in_order(fitting.skip_while(|set| is_cautious && set.is_empty()), self.prediction != Prediction::None)
    }
}

impl Policy for PlanPolicy {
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
        // A stream keeps its own long-term candidates, because some orders of entries can be coded only with them.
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
