//! Splits, edits and rejoins Annex B streams, for fixtures and tests.

use crate::{
    Source,
    container::Media,
    hevc::syntax::{
        Item, ParameterSet, Parser, Pps, SliceHeader, Sps,
        nal::{self, NalHeader},
    },
};

/// The NAL units of a stream. Empty if the bytes are not a stream.
pub fn split(stream: &[u8]) -> Vec<Vec<u8>> {
    let (mut all, Ok(mut media)) = (Vec::new(), Media::open(Source::reader("fuzz", stream))) else { return Vec::new() };
    let Ok(mut units) = media.units() else { return all };
    while let Ok(Some(_)) = units.advance() {
        let mut unit = Vec::new();
        while let Ok(bytes @ [_, ..]) = units.fill() {
            unit.extend(bytes);
            let count = bytes.len();
            units.consume(count);
        }
        all.push(unit);
    }
    all
}

/// Joins NAL units into an Annex B stream.
pub fn join(units: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<u8> {
    units.into_iter().flat_map(|unit| [&nal::START_CODE, unit.as_ref()].concat()).collect()
}

/// What [`edited`] offers for change. A slice comes with the number of its picture.
pub enum Part<'a> {
    Sps(&'a mut Sps),
    Pps(&'a mut Pps),
    Slice(usize, &'a mut SliceHeader),
}

/// The stream with its headers changed. Slices are written under the changed parameter sets.
pub fn edited(stream: &[u8], mut change: impl FnMut(&mut NalHeader, Part<'_>)) -> Vec<u8> {
    let (mut old, mut new, mut pictures) = (Parser::default(), Parser::default(), 0);
    let edit = |bytes: Vec<u8>| {
        let unit = old.parse(&bytes).unwrap();
        let mut nal = unit.nal;
        let head = match unit.item {
            Item::Sps(sps) => {
                let mut sps = sps.clone();
                change(&mut nal, Part::Sps(&mut sps));
                sps.to_unit_with(nal).unwrap()
            }
            Item::Pps(pps) => {
                let mut pps = pps.clone();
                change(&mut nal, Part::Pps(&mut pps));
                pps.to_unit_with(nal).unwrap()
            }
            Item::Slice(slice) => {
                let mut header = slice.header.clone();
                pictures += usize::from(header.first_slice_segment_in_pic_flag);
                change(&mut nal, Part::Slice(pictures - 1, &mut header));
                let pps = new.pps.get(header.slice_pic_parameter_set_id).unwrap();
                header.write_unit(nal, new.sps.get(pps.pps_seq_parameter_set_id).unwrap(), pps).unwrap().0
            }
            Item::Vps(_) | Item::Other => unit.bytes.to_vec(),
        };
        let whole = [&head, &bytes[unit.bytes.len()..]].concat();
        new.parse(&whole).unwrap();
        whole
    };
    join(split(stream).into_iter().map(edit))
}
