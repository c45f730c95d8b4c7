//! Derives picture order counts, and finds how many of their least significant bits (LSBs) must be sent.

use arrayvec::ArrayVec;

use crate::hevc::{bits::index_bits, syntax::nal::NalHeader};

/// One more than the number of pictures that can wait for output.
const WAITING: usize = 17;
/// The most POCs that are remembered since prevTid0Pic. Real GOPs have a few dozen; with more, all LSBs are treated as
/// ambiguous.
const SINCE_ANCHOR: usize = 256;
/// A number of LSBs that no SPS has, meaning that the MSBs must be sent.
const ALL_BITS: u32 = i64::BITS;

/// The fewest LSBs that can code POCs which are `span` apart. The span must be less than half the range of the LSBs
/// (H.265 C.4).
pub fn lsb_bits_for(span: u64) -> u32 {
    (index_bits(span.min(u32::MAX.into()) as usize + 1) + 1).max(4)
}

/// The POCs of earlier pictures on which the current picture's POC and long-term entries depend.
#[derive(Clone, Debug, Default)]
pub struct Order {
    /// The POC of prevTid0Pic.
    anchor: i64,
    /// setOfPrevPocVals.
    since_anchor: ArrayVec<i64, SINCE_ANCHOR>,
    /// The highest POCs of the coded video sequence, in falling order.
    highest: ArrayVec<i64, WAITING>,
}

impl Order {
    /// Forgets all earlier pictures, at the start of a coded video sequence.
    pub(super) fn restart(&mut self) {
        self.since_anchor.clear();
        self.highest.clear();
    }

    /// PicOrderCntVal (8-1).
    pub fn derive(&self, lsb: u32, lsb_bits: u32) -> i64 {
        if self.highest.is_empty() {
            return lsb.into();
        }
        let range = 1i64 << lsb_bits;
        let ahead = (i64::from(lsb) - self.anchor) & (range - 1);
        self.anchor + if ahead > range / 2 { ahead - range } else { ahead }
    }

    /// The highest POC among the earlier pictures of the current coded video sequence.
    pub fn highest(&self) -> Option<i64> {
        self.highest.first().copied()
    }

    /// The range of the POCs that a decoder holds at the picture `poc`: that picture, prevTid0Pic, the short-term
    /// references at `deltas`, and the pictures that wait for output.
    pub fn span(&self, poc: i64, deltas: impl Iterator<Item = i32>) -> u64 {
        let earlier = self.highest().into_iter().flat_map(|highest| [highest, self.anchor]);
        let all = deltas.map(|delta| poc + i64::from(delta)).chain(earlier);
        let (low, high) = all.fold((poc, poc), |(low, high), other| (low.min(other), high.max(other)));
        high.abs_diff(low)
    }

    /// Whether the standard demands `delta_poc_msb_present_flag` for these LSBs.
    pub fn demands_msb(&self, lsb: u32, lsb_bits: u32) -> bool {
        self.since_anchor.iter().filter(|&&poc| poc & ((1 << lsb_bits) - 1) == i64::from(lsb)).count() > 1
    }

    /// The fewest LSBs with which the picture `poc` can name the long-term picture `target` without sending MSBs.
    ///
    /// This is stricter than the standard. The LSBs must also differ from those of the current picture and of the
    /// `reorder` pictures that may wait for output, because decoders search every picture that they hold. An IRAP
    /// picture must always send MSBs: FFmpeg, when it starts there, generates a picture whose POC is the bare LSBs, and
    /// later rejects a real picture with that POC.
    pub fn naming_bits(&self, nal: NalHeader, poc: i64, target: i64, reorder: usize) -> u32 {
        if nal.is_irap() || self.since_anchor.is_full() {
            return ALL_BITS;
        }
        let others = self.since_anchor.iter().chain(self.highest.iter().take(reorder + 1)).chain([&poc]);
        others.filter(|&&other| other != target).map(|other| (other - target).trailing_zeros() + 1).max().unwrap_or(0)
    }

    /// Records the decoded picture `poc`. `held` has the POCs of the pictures in its set.
    pub(super) fn add(&mut self, poc: i64, nal: NalHeader, held: impl Iterator<Item = i64>) {
        let is_anchor = nal.temporal_id == 0 && !nal.is_leading() && !nal.is_sub_layer_non_reference();
        if is_anchor || self.highest.is_empty() {
            self.anchor = poc;
            self.since_anchor.clear();
            self.since_anchor.extend(held.take(SINCE_ANCHOR));
        }
        // A failed push is harmless: a full list already makes `naming_bits` ask for MSBs.
        self.since_anchor.try_push(poc).ok();
        let place = self.highest.iter().take_while(|&&other| other > poc).count();
        if place < WAITING {
            self.highest.truncate(WAITING - 1);
            self.highest.insert(place, poc);
        }
    }
}
