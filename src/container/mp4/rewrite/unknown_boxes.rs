//! Looks for file offsets in boxes that rpsopt does not know.
//!
//! Any big-endian word in such a box may be an offset if its value is a file position that the rewrite moves. That rule
//! alone would refuse most cameras' user data, because every small number is such a position. So three kinds of word
//! are only "doubtful": those in user data, unaligned words, and words of text. A doubtful word is harmless if it
//! points into the middle of a sample or of a known box, because no index would point there.

use std::{collections::BTreeMap, ops::Range};

use crate::{
    container::{
        mp4::boxes::Atom,
        window::{Window, big_endian},
    },
    support::error::Result,
};

use super::{known_boxes, offset_map::OffsetMap, refusal};

/// How many doubtful words are remembered until it is known what they point into.
const REMEMBERED: usize = 1 << 16;
const BLOCK: usize = 64 << 10;

/// Maps each offset that a doubtful word may name to the word's own offset and a description of its box.
#[derive(Default)]
pub struct PossibleOffsets(BTreeMap<u64, (u64, String)>);

fn hiding(word_at: u64, owner: &str) -> crate::support::error::Error {
    refusal(format!("{owner} is unknown, and an offset may hide in it: its bytes at offset {word_at} could be one"))
}

impl PossibleOffsets {
    pub fn search(
        &mut self,
        window: &mut Window<'_>,
        offsets: &OffsetMap,
        owner: &Atom,
        (bytes, base, is_user_data): (Range<u64>, u64, bool),
    ) -> Result<()> {
        let size = window.end;
        let name =
            || if owner.kind == known_boxes::FILE { "the data after its last box".into() } else { owner.describe() };
        let widths = if size > u32::MAX.into() { &[4, 8][..] } else { &[4] };
        // Only in a fragment do offsets commonly count from anywhere but the start of the file.
        let is_fragment = window.get(base.saturating_add(4), 4)? == b"moof";
        let bases = if is_fragment { &[0, base][..] } else { &[0] };
        for start in bytes.clone().step_by(BLOCK) {
            let block = window.get(start, (bytes.end - start).min(BLOCK as u64 + 7) as usize)?;
            for (&width, &base) in itertools::iproduct!(widths, bases) {
                for (at, word) in (start..).zip(block.windows(width)) {
                    let value = big_endian(word);
                    let target = base.saturating_add(value);
                    if value == 0 || target > size || offsets.distance(base, target) == Some(value.into()) {
                        continue;
                    }
                    let is_text = word.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
                    if (at - bytes.start) % 4 == 0 && !is_text && !is_user_data || self.0.len() == REMEMBERED {
                        return Err(hiding(at, &name()));
                    } else if offsets.position(target).is_some() {
                        self.0.entry(target).or_insert_with(|| (at, name()));
                    }
                }
            }
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Forgets the words that point into `bytes`, other than at the start.
    pub fn clear(&mut self, bytes: Range<u64>) {
        let inside = bytes.start.saturating_add(1)..bytes.end;
        while let Some((&target, _)) = self.0.range(inside.start..).next().filter(|(target, _)| inside.contains(target))
        {
            self.0.remove(&target);
        }
    }

    pub fn expect_none(&self) -> Result<()> {
        self.0.values().next().map_or(Ok(()), |(at, owner)| Err(hiding(*at, owner)))
    }
}
