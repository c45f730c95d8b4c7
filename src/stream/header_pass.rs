//! One pass over a stream's headers, past all that cannot be read.

use crate::{
    container::{Media, Place},
    hevc::syntax::{Item, Parser, Unit},
    support::{error::Result, progress::Progress},
};

use super::{Skips, Watch};

pub trait Visitor {
    /// Takes each unit that parses.
    fn unit(&mut self, place: Place, unit: &Unit<'_>) -> Result<()>;

    /// After a slice segment: its size.
    fn slice_bytes(&mut self, _bytes: u64) {}
}

pub struct Walked {
    pub bytes: u64,
    pub skips: Skips,
    pub has_hrd: bool,
    pub warnings: Vec<String>,
}

pub fn walk(media: &mut Media<'_>, progress: &Progress, visitor: &mut impl Visitor) -> Result<Walked> {
    let (size, mut unknown) = (media.size, None);
    let (mut units, mut parser, mut skips, mut watch) =
        (media.units()?, Parser::default(), Skips::default(), Watch::default());
    while let Some(place) = units.advance()? {
        place.report(progress, "reading", size)?;
        let parsed = parser.parse(units.head());
        skips.note(place, &parsed)?;
        let Ok(unit) = parsed else { continue };
        let is_unknown = unit.nal.nuh_layer_id > 0 || (unit.nal.is_vcl() && !unit.nal.is_slice());
        if let Some(hazard) = watch.check(place.number, &unit).filter(|hazard| hazard.hides_slices || is_unknown) {
            unknown.get_or_insert_with(|| format!("{}; only the base layer's known syntax is read", hazard.reason));
        }
        visitor.unit(place, &unit)?;
        if let Item::Slice(_) = unit.item {
            visitor.slice_bytes(units.skip()?);
        }
    }
    skips.expect_sps()?;
    let warnings = unknown.into_iter().chain(units.warnings()).chain(skips.warnings()).collect();
    Ok(Walked { bytes: units.size(), skips, has_hrd: watch.has_hrd, warnings })
}
