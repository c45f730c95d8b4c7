//! Drives a DPB from slice headers, as a decoder does.

use crate::hevc::syntax::{Slice, nal::NalHeader};

use super::{Dpb, Stored};

/// The values that a decoder derives for a picture before decoding it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Begun {
    pub poc: i64,
    /// Whether this is an IRAP picture with NoRaslOutputFlag, which starts a coded video sequence.
    pub starts_sequence: bool,
    /// NoOutputOfPriorPicsFlag: whether the pictures that still wait for output are discarded.
    pub discards: bool,
    /// Whether the picture comes before the stream's first IRAP picture.
    pub is_stray: bool,
    /// Whether decoders may skip the picture: it is stray, or it is a RASL picture of the IRAP picture at which
    /// decoding started.
    pub is_skipped: bool,
    /// The range of POCs that the decoder holds at this picture; see [`super::Order::span`].
    pub span: u64,
}

/// A DPB with the state that tells where coded video sequences start. `T` is the caller's data for each picture.
#[derive(Clone, Debug)]
pub struct Follower<T> {
    pub dpb: Dpb<T>,
    /// The POC of the next picture, if a lower layer of its access unit has given it already.
    pub next_poc: Option<i64>,
    has_irap: bool,
    sequence_has_ended: bool,
    /// The POC of the last IRAP picture, if that picture started a coded video sequence.
    start: Option<i64>,
}

impl<T> Default for Follower<T> {
    fn default() -> Self {
        Self { dpb: Dpb::default(), next_poc: None, has_irap: false, sequence_has_ended: false, start: None }
    }
}

impl<T> Follower<T> {
    /// Notes an end of sequence NAL unit.
    pub fn end_sequence(&mut self) {
        self.sequence_has_ended = true;
    }

    /// Starts a picture from its first slice: derives its POC and marks the DPB, passing each picture that leaves the
    /// DPB to `dropped`. The caller must call [`Dpb::store`] before the next picture.
    pub fn begin(&mut self, nal: NalHeader, slice: Slice<'_>, mut dropped: impl FnMut(Stored<T>)) -> Begun {
        let (header, lsb_bits, rps) = (slice.header, slice.sps.poc_lsb_bits(), slice.header.rps(slice.sps));
        let has_ended = std::mem::take(&mut self.sequence_has_ended);
        let starts_sequence = nal.is_irap() && (!nal.is_cra() || !self.has_irap || has_ended);
        let discards = starts_sequence && self.has_irap && (nal.is_cra() || header.no_output_of_prior_pics_flag);
        if starts_sequence {
            self.dpb.restart(&mut dropped);
        }
        let poc =
            self.next_poc.take().unwrap_or_else(|| self.dpb.order().derive(header.slice_pic_order_cnt_lsb, lsb_bits));
        if nal.is_irap() {
            (self.has_irap, self.start) = (true, starts_sequence.then_some(poc));
        }
        let span = self.dpb.order().span(poc, rps.entries().iter().map(|entry| entry.delta));
        self.dpb.mark(poc, rps, header.refs.long_term.refs(), lsb_bits, dropped);
        // A RASL picture that follows the starting picture in output order belongs to a later CRA picture, which was
        // lost.
        let is_skipped = !self.has_irap || (nal.is_rasl() && self.start.is_some_and(|start| poc < start));
        Begun { poc, starts_sequence, discards, is_stray: !self.has_irap, is_skipped, span }
    }
}
