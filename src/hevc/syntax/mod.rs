//! The published syntax of H.265, from NAL units to the slice segment header, read and written bit for bit.
//!
//! [`Vps`], [`Sps`] and [`Pps`] implement [`ParameterSet`]. Their fields have the standard's names, and structures that
//! rpsopt never edits are kept as raw bits. A [`SliceHeader`] can only be coded together with its SPS and PPS;
//! [`References`] is the part of it that names reference pictures.
//!
//! [`Parser`] keeps the parameter sets that a stream has sent, and returns each NAL unit as a [`Unit`] that borrows
//! from the parser, or as a [`Fault`]. It reads the base layer alone. [`LayerParser`] reads the other
//! layers into the same types, with the help of the [`VpsExtension`].

mod active_counts;
mod extensions;
mod inter_layer;
mod layer_parser;
pub mod level;
mod long_term;
pub mod nal;
mod parser;
mod pps;
pub mod profile;
mod rep_format;
mod scaling;
pub mod sei;
mod slice;
mod slice_refs;
mod sps;
mod vps;
mod vps_extension;
pub mod vui;
mod weights;

pub use active_counts::{ActiveCounts, MAX_ACTIVE};
pub use inter_layer::{InterLayerRefs, LayerDependencies};
pub use layer_parser::{LayerFault, LayerParser};
pub use level::{Demand, MAX_USED, level_idc, level_lack, level_name};
pub use long_term::{Candidate, LongTermRef, LongTermSet, MAX_CANDIDATES};
pub use parser::{Fault, Item, PPS_IDS, Parser, SPS_IDS, Slice, Unit};
pub use pps::Pps;
pub use profile::{ProfileTierLevel, SubLayerBuffer, SubLayerOrdering};
pub use slice::{MAX_QP, SliceBits, SliceHeader, SliceType};
pub use slice_refs::{ListModification, RefPic, References};
pub use sps::Sps;
pub use vps::Vps;
pub use vps_extension::{MAX_LAYER_ID, VpsExtension};
pub use vui::{Timing, Vui};
pub use weights::{PredWeightTable, WeightEntry, WeightFormat};

use crate::hevc::bits::{Bits, Io, Reader, Result};
use nal::NalHeader;

/// A VPS, SPS or PPS. Unlike a slice, it is parsed whole, and can be written back from its fields.
pub trait ParameterSet: Clone + Default {
    const NAL_TYPE: u8;

    fn id(&self) -> usize;

    /// The bytes after `rbsp_trailing_bits`. Some cameras send such bytes, and decoders ignore them.
    fn appended(&mut self) -> &mut Vec<u8>;

    /// Reads or writes the RBSP, without `rbsp_trailing_bits`.
    fn code(&mut self, io: &mut impl Io) -> Result;

    /// Parses a whole NAL unit, which starts with its two-byte header.
    fn parse(unit: &[u8]) -> Result<Self> {
        Self::default().parse_over(unit)
    }

    /// Like [`Self::parse`], but the fields that the unit does not code keep the values that they have in `self`.
    fn parse_over(self, unit: &[u8]) -> Result<Self> {
        let mut rbsp = Vec::new();
        nal::unescape(unit.get(NalHeader::BYTES..).unwrap_or_default(), &mut rbsp)?;
        let (mut set, mut reader) = (self, Reader::new(&rbsp));
        set.code(&mut reader)?;
        reader.rbsp_trailing_bits()?;
        *set.appended() = rbsp[reader.position() / 8..].to_vec();
        Ok(set)
    }

    /// Writes the parameter set as a NAL unit with `header`, without a start code.
    fn to_unit_with(&self, header: NalHeader) -> Result<Vec<u8>> {
        let mut set = self.clone();
        let rbsp = Bits::write(|writer| set.code(writer).and_then(|()| writer.rbsp_trailing_bits()))?;
        Ok(header.wrap(&[rbsp.bytes(), set.appended()].concat()))
    }

    fn to_unit(&self) -> Result<Vec<u8>> {
        self.to_unit_with(NalHeader::base(Self::NAL_TYPE, 0))
    }
}
