//! The last pass of a rewrite: reads the new stream back, and compares it with the old one.

use crate::{
    container::{Units, last_three},
    hevc::syntax::{Item, Parser, nal::CABAC_ZERO_WORD},
    support::{
        error::{Error, Result},
        progress::Progress,
    },
};

use super::{
    equivalence::{EquivalenceChecker, UnitMatch},
    header_editor::differs,
};

/// How the size of the current picture's VCL NAL units has changed so far.
#[derive(Default)]
struct PictureBalance {
    /// The bytes of the old units less the bytes of the new ones.
    saved: i64,
    is_padded: bool,
}

/// Fails unless the two streams have equivalent headers and are otherwise identical.
pub fn verify(
    old: &mut dyn Units,
    new: &mut dyn Units,
    mut checker: EquivalenceChecker,
    progress: (&Progress, u64),
) -> Result<()> {
    let (mut parser, mut picture) = (Parser::default(), PictureBalance::default());
    while let Some(place) = old.advance()? {
        place.report(progress.0, "rewriting", progress.1)?;
        let (fail, parsed) = (|what| differs(place, what), parser.parse(old.head()));
        let lengths = loop {
            new.advance().map_err(Error::internal)?.ok_or_else(|| fail("its length"))?;
            match &parsed {
                Err(_) if checker.is_unreadable(new.head()) => break (0, 0),
                Err(_) => return Err(fail("a unit that could not be read")),
                Ok(unit) => match checker.check(place.number, unit, new.head()).map_err(fail)? {
                    UnitMatch::Header(0) => break (0, 0),
                    UnitMatch::Header(length) => break (unit.bytes.len(), length),
                    UnitMatch::Added => {}
                },
            }
        };
        let is_slice = match parsed.map(|unit| unit.item) {
            Ok(Item::Slice(slice)) if slice.header.first_slice_segment_in_pic_flag => {
                picture = PictureBalance::default();
                true
            }
            item => matches!(item, Ok(Item::Slice(_))),
        };
        old.consume(lengths.0);
        new.consume(lengths.1);
        let last = same_rest(old, new)?.ok_or_else(|| fail("its data"))?;
        picture.is_padded |= is_slice && last == CABAC_ZERO_WORD;
        let padding = zero_words(new)?.filter(|&bytes| bytes == 0 || (is_slice && picture.is_padded));
        let padding = padding.ok_or_else(|| fail("its data"))?;
        if is_slice {
            picture.saved += lengths.0 as i64 - (lengths.1 + padding) as i64;
            if picture.is_padded && picture.saved > 0 {
                return Err(fail("the size of a padded picture"));
            }
        }
    }
    match new.advance().map_err(Error::internal)? {
        Some(place) => Err(differs(place, "its length")),
        None => Ok(()),
    }
}

/// Consumes the rest of the old unit and as many bytes of the new one. If they are equal, returns the last three.
fn same_rest(old: &mut dyn Units, new: &mut dyn Units) -> Result<Option<[u8; 3]>> {
    let mut last = [u8::MAX; 3];
    loop {
        let bytes = old.fill()?;
        if bytes.is_empty() {
            return Ok(Some(last));
        }
        let others = new.fill()?;
        let count = bytes.len().min(others.len());
        if count == 0 || bytes[..count] != others[..count] {
            return Ok(None);
        }
        last = last_three(last, &bytes[..count]);
        old.consume(count);
        new.consume(count);
    }
}

/// Consumes the rest of the unit. If that is nothing but `cabac_zero_words`, returns its length.
fn zero_words(units: &mut dyn Units) -> Result<Option<usize>> {
    let mut length = 0;
    loop {
        let bytes = units.fill()?;
        let (count, expected) = (bytes.len(), CABAC_ZERO_WORD.iter().cycle().skip(length % CABAC_ZERO_WORD.len()));
        if count == 0 || !bytes.iter().eq(expected.take(count)) {
            return Ok((count == 0 && length % CABAC_ZERO_WORD.len() == 0).then_some(length));
        }
        units.consume(count);
        length += count;
    }
}
