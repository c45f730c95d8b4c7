//! Finds which long-term entries need their POC MSBs.

use crate::hevc::{
    dpb::{Begun, Dpb, Follower},
    syntax::{LongTermRef, Slice, nal::NalHeader},
};

/// Follows a stream's DPB, and stores each picture's `TemporalId` with it.
#[derive(Clone, Default)]
pub struct LongTermTracker {
    follower: Follower<u8>,
    /// The current picture's long-term entries: as its first slice codes them, and with only the MSBs that are needed.
    given: Vec<LongTermRef>,
    least: Vec<LongTermRef>,
    /// The narrowest POC LSBs that identify all of those entries without MSBs.
    pub naming_bits: u32,
}

impl LongTermTracker {
    pub fn end_sequence(&mut self) {
        self.follower.end_sequence();
    }

    pub fn dpb(&self) -> &Dpb<u8> {
        &self.follower.dpb
    }

    /// Starts a picture, given its first slice.
    pub fn begin(&mut self, nal: NalHeader, slice: Slice<'_>) -> Begun {
        let begun = self.follower.begin(nal, slice, |_| {});
        let (dpb, reorder) = (&mut self.follower.dpb, slice.sps.ordering.highest().max_num_reorder_pics as usize);
        self.given.clear();
        self.given.extend(slice.header.refs.long_term.refs());
        self.least.clone_from(&self.given);
        self.naming_bits = 0;
        for (entry, reference) in self.least.iter_mut().zip(dpb.references().iter().filter(|r| r.is_long_term)) {
            // A decoder generates missing reference pictures, and could mistake one of them for this long-term picture.
            let is_certain = dpb.references().iter().all(|other| other.slot.is_some());
            let bits =
                if is_certain { dpb.order().naming_bits(nal, begun.poc, reference.poc, reorder) } else { u32::MAX };
            entry.msb_cycle = entry.msb_cycle.filter(|_| bits > slice.sps.poc_lsb_bits());
            self.naming_bits = self.naming_bits.max(bits);
        }
        dpb.store(begun.poc, nal, nal.temporal_id);
        begun
    }

    /// Fills `refs` with the long-term entries of a slice of the current picture, with MSBs only where they are needed.
    pub fn name(&self, slice: Slice<'_>, refs: &mut Vec<LongTermRef>) {
        refs.clear();
        refs.extend(slice.header.refs.long_term.refs());
        if *refs == self.given {
            refs.clone_from(&self.least);
        }
    }
}

/// Cuts the LSBs of `refs` to a width that [`LongTermTracker::naming_bits`] allows.
pub fn narrow(refs: &mut [LongTermRef], lsb_bits: u32) {
    refs.iter_mut().for_each(|entry| entry.poc_lsb &= (1 << lsb_bits) - 1);
}
