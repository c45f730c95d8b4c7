//! What the verifier knows about the picture that it is checking, and about the pictures in the DPB.

use crate::hevc::{
    dpb::{Begun, Dpb},
    syntax::{Slice, nal::NalHeader},
};

use super::findings::{At, Damage};

/// The verifier's data for a picture in the DPB.
#[derive(Clone, Copy, Debug)]
pub struct Known {
    /// The picture's position in coding order.
    pub number: u64,
    /// `None` for a picture that stands in for a missing one.
    pub nal: Option<NalHeader>,
    pub damage: Damage,
}

/// The picture whose slices are arriving.
#[derive(Clone, Copy)]
pub struct Current {
    pub at: At,
    pub nal: NalHeader,
    /// PicOutputFlag.
    pub is_output: bool,
    /// Whether the POCs start anew with this picture, either legally or after a fault.
    pub restarts: bool,
    /// Whether this is an IRAP picture with NoRaslOutputFlag.
    pub starts_sequence: bool,
    /// Whether decoders skip the picture, because decoding started too late for it.
    pub is_skipped: bool,
    /// Whether decoders skip the picture because the IRAP picture before it is missing, which is a fault.
    pub lacks_irap: bool,
    /// The losses that damage the picture. This is final only when the next picture starts.
    pub damage: Damage,
}

/// The picture that is being checked, at its first slice, with the DPB as the picture's set has marked it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub at: At,
    pub nal: NalHeader,
    pub begun: Begun,
    pub slice: Slice<'a>,
    pub dpb: &'a Dpb<Known>,
}

impl Subject<'_> {
    /// PicOutputFlag.
    pub fn is_output(&self) -> bool {
        self.slice.header.is_output(self.slice.pps) && !self.begun.is_skipped
    }
}
