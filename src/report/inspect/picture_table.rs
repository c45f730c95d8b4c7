//! The listed pictures as a text table or as JSON, written picture by picture so that neither is ever held in memory.

use std::fmt;

use itertools::Itertools;
use serde::{Serialize, Serializer, ser::SerializeMap};

use crate::{
    hevc::syntax::nal,
    report::grid::grid,
    stream::inspect::{EntryKind, Inspection, PictureList, SetEntry, StreamPicture},
};

/// The rows that are aligned together. A longer table repeats its titles after each such block.
const BLOCK: usize = 10_000;

/// The pictures that an [`Inspection`] has listed.
///
/// It prints as a table of all layers. It serializes as a map with the base layer's `pictures` and, if the stream has
/// more layers, its `upper_layer_pictures`.
#[derive(Clone, Copy, Debug)]
pub struct PictureTable<'a>(&'a PictureList);

impl Inspection {
    /// The table of pictures, or `None` if they were not listed.
    pub(crate) fn picture_table(&self) -> Option<PictureTable<'_>> {
        self.list.as_ref().map(PictureTable)
    }
}

impl Serialize for PictureTable<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        struct Sequence<I>(I);
        impl<I: Iterator<Item = StreamPicture> + Clone> Serialize for Sequence<I> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_seq(self.0.clone())
            }
        }
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("pictures", &Sequence(self.0.layer(0)))?;
        if self.0.has_upper_layers() {
            map.serialize_entry(
                "upper_layer_pictures",
                &Sequence(self.0.iter().filter(|picture| picture.layer_id > 0)),
            )?;
        }
        map.end()
    }
}

fn entry_text(entry: &SetEntry) -> String {
    let name = match entry.kind {
        EntryKind::ShortTerm => entry.poc.to_string(),
        EntryKind::LongTerm => format!("L{}", entry.poc),
        EntryKind::InterLayer(layer_id) => format!("layer{layer_id}"),
    };
    let missing = if entry.picture.is_some() { "" } else { "?" };
    if entry.used { name + missing } else { format!("({name}{missing})") }
}

impl fmt::Display for PictureTable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_layered = self.0.has_upper_layers();
        let row = |picture: StreamPicture| {
            let number = picture.detail.number;
            [
                if is_layered { format!("{:5}  {number:7}", picture.layer_id) } else { number.to_string() },
                picture.poc.to_string(),
                format!("{:?} {}", picture.slice_type, nal::type_name(picture.nal_unit_type)),
                picture.temporal_id.to_string(),
                picture.qp.to_string(),
                picture.bytes.to_string(),
                picture.dpb_fullness.to_string(),
                picture.detail.entries.iter().map(entry_text).join(" "),
                picture.list_text(0),
                picture.list_text(1),
            ]
        };
        let (first, set) = (if is_layered { ">layer  picture" } else { ">picture" }, "used (kept) Long-term missing?");
        let titles = [first, ">POC", "type", ">sub-layer", ">QP", ">bytes", ">DPB", set, "list 0", "list 1"];
        self.0.iter().chunks(BLOCK).into_iter().try_for_each(|block| {
            writeln!(f)?;
            grid(f, titles, block.map(row))
        })
    }
}
