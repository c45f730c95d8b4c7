//! Follows the buffer, with predicted sizes for the pictures whose real sizes have not come yet.

use std::collections::VecDeque;

use super::{
    ladder::QpRung,
    options::{RatePicture, usage},
    sizes::Complexity,
};
use crate::{hevc::bucket::LeakyBucket, support::error::Result};

/// The most pictures that may await their reports.
const MOST_PENDING: usize = 64;

/// A picture that has been given its QP.
#[derive(Clone, Copy, Debug)]
pub struct Pending {
    pub picture: RatePicture,
    pub rung: QpRung,
    pub complexity: Complexity,
    pub qp: u8,
    /// The QP at which its references hold the scene.
    pub held_qp: f64,
    /// The bits that flowed into the buffer since the picture before.
    pub inflow: f64,
    /// Its size: predicted until it `is_reported`.
    pub bits: f64,
    pub is_reported: bool,
}

#[derive(Clone, Debug)]
pub struct Ledger {
    /// The buffer after the last picture that is not pending.
    settled: LeakyBucket,
    /// The pictures from the oldest unreported one on, in coding order.
    pending: VecDeque<Pending>,
}

impl Ledger {
    pub fn new(buffer_bits: f64) -> Self {
        Self { settled: LeakyBucket::new(buffer_bits), pending: VecDeque::with_capacity(MOST_PENDING) }
    }

    pub fn resize(&mut self, buffer_bits: f64) {
        self.settled.resize(buffer_bits);
    }

    /// What the buffer holds after the first `count` pending pictures and then `inflow` more bits.
    fn holds(&self, count: usize, inflow: f64) -> f64 {
        let mut bucket = self.settled;
        for pending in self.pending.iter().take(count) {
            bucket.fill(pending.inflow);
            bucket.take(pending.bits);
        }
        bucket.fill(inflow)
    }

    /// What the buffer will hold for the next picture.
    pub fn available(&self, inflow: f64) -> f64 {
        self.holds(self.pending.len(), inflow)
    }

    /// Fails if too many pictures await their reports. The oldest then counts with its predicted size.
    pub fn expect_room(&mut self) -> Result<()> {
        let Some(&oldest) = self.pending.front().filter(|_| self.pending.len() == MOST_PENDING) else { return Ok(()) };
        self.update(Pending { is_reported: true, ..oldest });
        Err(usage(
            format!(
                "the size of picture {} has not been reported after {MOST_PENDING} pictures",
                oldest.picture.coding_index
            ),
            "report each picture that was given a QP, with 0 bytes if it was dropped; its predicted size now stands",
        ))
    }

    pub fn add(&mut self, pending: Pending) {
        self.pending.push_back(pending);
    }

    fn position(&self, coding_index: u64) -> Option<usize> {
        self.pending.iter().position(|pending| pending.picture.coding_index == coding_index && !pending.is_reported)
    }

    /// A picture that awaits its report, and what the buffer holds for it.
    pub fn find(&self, coding_index: u64) -> Result<(Pending, f64)> {
        let position = self.position(coding_index).ok_or_else(|| {
            let message = format!("picture {coding_index} has been reported already, or was given no QP");
            usage(message, "report each picture once, under the `coding_index` that its QP was asked for with")
        })?;
        Ok((self.pending[position], self.holds(position, self.pending[position].inflow)))
    }

    /// Replaces the record of a picture that awaits its report.
    pub fn update(&mut self, pending: Pending) {
        if let Some(position) = self.position(pending.picture.coding_index) {
            self.pending[position] = pending;
        }
        while let Some(&oldest) = self.pending.front().filter(|oldest| oldest.is_reported) {
            self.settled.fill(oldest.inflow);
            self.settled.take(oldest.bits);
            self.pending.pop_front();
        }
    }
}
