//! A smaller GOP for the end of an intra period that whole GOPs do not fill.

use std::collections::BTreeSet;

use itertools::Itertools;

use crate::{
    hevc::rps::{MAX_PICTURES, Rps},
    support::error::Diagnostic,
};

use super::{GivenUp, Row, Structure};

/// A GOP with fewer pictures than the whole one. Later pictures refer only to its last picture, and to nothing
/// before that.
#[derive(Clone, Debug)]
pub struct Shortened {
    rows: Vec<Row>,
    pub qp_offsets: Vec<i32>,
    pub given_up: Vec<GivenUp>,
}

impl Shortened {
    /// `rows` must not state `keep`.
    pub fn new(rows: Vec<Row>) -> Result<Self, Vec<Diagnostic>> {
        if let Some(last) = rows.iter().find(|row| row.poc as usize == rows.len() && row.temporal_id > 0) {
            let message = format!("POC {} ends a shortened GOP, but is not in sub-layer 0", last.poc);
            return Err(vec![Diagnostic::new(message, "give it temporal id 0").at(last.line)]);
        }
        // Without their references into earlier GOPs, the rows can be checked as a GOP like any other.
        let inner = |row: &Row| {
            let refs = row.refs.iter().copied().filter(|delta| row.poc + delta >= 0).collect();
            Row { refs, ..row.clone() }
        };
        let qp_offsets = Structure::new(rows.iter().map(inner).collect())?.qp_offsets();
        Ok(Self { rows, qp_offsets, given_up: Vec::new() })
    }

    pub fn rows(&self) -> &[Row] {
        &self.rows
    }
}

/// The sets of a shortened GOP's `rows`, where it takes the place of a GOP of `whole` whose first set is `first`.
/// References to pictures that are not held there, or are in a higher sub-layer, are left out. `None` if a set is
/// too large.
pub(super) fn sets(rows: &[Row], whole: &Structure, first: &Rps) -> Option<Vec<Rps>> {
    let is_usable = |row: &Row, poc: i32| {
        poc > 0 || (first.find(poc - whole.rows()[0].poc).is_some() && whole.temporal_id_of(poc) <= row.temporal_id)
    };
    let mut needed = BTreeSet::from([rows.len() as i32]);
    let mut sets = Vec::new();
    for row in rows.iter().rev() {
        needed.remove(&row.poc);
        let refs = row.refs.iter().copied().filter(|delta| is_usable(row, row.poc + delta)).collect_vec();
        let keep = needed.iter().map(|poc| poc - row.poc).filter(|delta| !refs.contains(delta)).collect_vec();
        sets.push(Rps::new(&refs, &keep).filter(|set| set.len() <= MAX_PICTURES)?);
        needed.extend(refs.iter().map(|delta| row.poc + delta));
    }
    sets.reverse();
    Some(sets)
}
