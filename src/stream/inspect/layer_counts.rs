//! Counts the bits of the upper layers, and what their lists would cost under JCTVC-N0216.

use crate::{
    hevc::{proposals::n0216::Lists, syntax::Item},
    stream::verify::layers::UpperLayer,
    support::error::{Error, Result},
};

use super::StreamLayer;

/// The bit counts of one upper layer.
#[derive(Default)]
pub struct LayerCounts {
    pub counts: StreamLayer,
    /// The bits of list modification under N0216's anchor and under N0216, if every slice had that syntax.
    draft_bits: [u64; 2],
    /// Whether the draft needs that syntax: a PPS enables it, or a list differs from the draft's default order.
    needs_modification: bool,
}

impl LayerCounts {
    pub fn add(&mut self, item: Item<'_>) -> Result<()> {
        let counts = &mut self.counts;
        match item {
            Item::Sps(sps) => counts.sps_rps_bits += sps.table.bits().map_err(Error::internal)?.len() as u64,
            Item::Slice(slice) => {
                let (width, height) = slice.sps.cropped_size();
                (counts.width, counts.height) = (counts.width.or(Some(width)), counts.height.or(Some(height)));
                counts.slice_header_bits += u64::from(slice.bits.total);
                counts.slice_rps_bits += u64::from(slice.bits.rps);
                counts.list_modification_bits += u64::from(slice.bits.lists);
                let [(anchor, is_modified), (proposed, _), _] =
                    Lists::of_slice(slice).costs().map_err(Error::internal)?;
                // N0216 changes nothing in a slice without inter-layer references.
                let proposed = if slice.header.refs.inter_layer.is_empty() { anchor } else { proposed };
                self.draft_bits = [self.draft_bits[0] + anchor as u64, self.draft_bits[1] + proposed as u64];
                self.needs_modification |= is_modified || slice.pps.lists_modification_present_flag;
            }
            Item::Vps(_) | Item::Pps(_) | Item::Other => {}
        }
        Ok(())
    }

    /// The report on `layer`, whose units these counts are of.
    pub fn finish(self, layer_id: u8, layer: &UpperLayer) -> StreamLayer {
        StreamLayer {
            layer_id,
            description: layer.description.clone().unwrap_or_else(|| "unknown".into()),
            depends_on: layer.depends_on.clone(),
            coded_pictures: layer.pictures,
            n0216_bits: if self.needs_modification { self.draft_bits } else { [0; 2] },
            ..self.counts
        }
    }
}
