//! The buffer as a decoder runs it: from slice headers.

use crate::hevc::syntax::{Slice, nal::NalHeader};

use super::{Dpb, Stored};

/// What a decoder derives for a picture before it decodes it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Begun {
    pub poc: i64,
    /// An IRAP picture with NoRaslOutputFlag.
    pub starts_sequence: bool,
    /// NoOutputOfPriorPicsFlag: the pictures that wait for output are thrown away.
    pub discards: bool,
    /// It comes before the first IRAP picture.
    pub is_stray: bool,
    /// A stray picture, or a RASL picture whose references come before the start. Decoders need not show it.
    pub is_skipped: bool,
    /// See [`super::Order::span`].
    pub span: u64,
}

#[derive(Clone, Debug)]
pub struct Follower<T> {
    pub dpb: Dpb<T>,
    has_irap: bool,
    sequence_has_ended: bool,
    /// The POC of the last IRAP picture, if that started a sequence.
    start: Option<i64>,
}

impl<T> Default for Follower<T> {
    fn default() -> Self {
        Self { dpb: Dpb::default(), has_irap: false, sequence_has_ended: false, start: None }
    }
}

impl<T> Follower<T> {
    pub fn end_sequence(&mut self) {
        self.sequence_has_ended = true;
    }

    /// Takes a picture's first slice, and marks the buffer. [`Dpb::store`] must follow.
    pub fn begin(&mut self, nal: NalHeader, slice: Slice<'_>, mut dropped: impl FnMut(Stored<T>)) -> Begun {
        let (header, lsb_bits, rps) = (slice.header, slice.sps.poc_lsb_bits(), slice.header.rps(slice.sps));
        let has_ended = std::mem::take(&mut self.sequence_has_ended);
        let starts_sequence = nal.is_irap() && (!nal.is_cra() || !self.has_irap || has_ended);
        let discards = starts_sequence && self.has_irap && (nal.is_cra() || header.no_output_of_prior_pics_flag);
        if starts_sequence {
            self.dpb.restart(&mut dropped);
        }
        let poc = self.dpb.order().derive(header.slice_pic_order_cnt_lsb, lsb_bits);
        if nal.is_irap() {
            (self.has_irap, self.start) = (true, starts_sequence.then_some(poc));
        }
        let span = self.dpb.order().span(poc, rps.entries().iter().map(|entry| entry.delta));
        self.dpb.mark(poc, rps, header.refs.long_term.refs(), lsb_bits, dropped);
        // A RASL picture after the start in output order belongs to a CRA picture that was lost.
        let is_skipped = !self.has_irap || (nal.is_rasl() && self.start.is_some_and(|start| poc < start));
        Begun { poc, starts_sequence, discards, is_stray: !self.has_irap, is_skipped, span }
    }
}
