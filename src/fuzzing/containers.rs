//! The fuzz checks for container files and for pasted parameter sets.

#[path = "../../tests/suite/common/mp4.rs"]
pub mod muxer;

use itertools::Itertools;

use crate::{
    Source,
    container::{Edit, Editor, Kind, Media, Place, RewriteOutcome, Units},
    support::{error::Result, limits, output_file},
};

use super::{Seeds, assert_not_internal, split};

pub const FILES: [&[u8]; 5] = [
    include_bytes!("../../tests/fixtures/containers/plain.mp4.bin"),
    include_bytes!("../../tests/fixtures/containers/fragmented.mp4.bin"),
    include_bytes!("../../tests/fixtures/containers/two.mov.bin"),
    include_bytes!("../../tests/fixtures/containers/plain.mkv.bin"),
    include_bytes!("../../tests/fixtures/containers/plain.ts.bin"),
];

pub fn seeds() -> [Seeds; 2] {
    let stream = include_bytes!("../../tests/fixtures/no-timing.265").repeat(2);
    let built = muxer::layouts().into_iter().map(|layout| muxer::mux(&stream, &layout));
    let pastes = [
        "a=fmtp:96 sprop-vps=QAEMAf//;sprop-sps=QgEBAWAAAAMAAAMAAAMAAAMAmaACgIAtFo1SuyK6rZKpdzUBAQEAgA==,RAHB",
        "00000000: 0000 0001 4201 0101 6000 0003 0000 0300  ....B...`.......\n*\n00000030: 6162  ab\n",
        "0000000 0142 0101 0060 0300\n0000008 0000\n0000009",
        "0x7ff0 <sps+0>: 0x42 0x01 0x01\n0x7ff3 <sps+3>: 0x60",
        "/* a */ uint8_t sps[6] = {0x42, 1, (byte) -103, 96, 0x0u8, 3}; // b",
        "b'B\\x01\\x01`\\n\\'' \"\\102\\\n\"",
        "{\"parameter_sets\": [\"40010c\", \"420101\"]}",
        "SPS: 00 00 00 03 42 01 01\nPPS = 00 00 00 03 44 01 c1",
        "codec_data=(buffer)0101600000000000000000001ef000fcfdf8f800000f01a100010003420101",
    ];
    [
        ("container", container, FILES.map(Vec::from).into_iter().chain(built).collect()),
        ("paste", paste, pastes.map(Vec::from).into()),
    ]
}

/// The next unit, whole.
pub fn next_unit(units: &mut dyn Units) -> Result<Option<(Place, Vec<u8>)>> {
    let Some(place) = units.advance()? else { return Ok(None) };
    let (head, mut unit) = (units.head().to_vec(), Vec::new());
    while let bytes @ [_, ..] = units.fill()? {
        unit.extend(bytes);
        let count = bytes.len();
        units.consume(count);
    }
    assert!(head == unit || head.len() > limits::HEADER_BYTES && unit.starts_with(&head));
    Ok(Some((place, unit)))
}

/// An editor that shortens, lengthens and inserts NAL units, depending on each unit's first bytes. It parses nothing,
/// so it accepts any unit.
#[derive(Default)]
pub struct Scrambler {
    before: Vec<Vec<u8>>,
    start: Vec<u8>,
    appended: &'static [u8],
}

impl Editor for Scrambler {
    fn restart(&mut self) {}

    fn edit(&mut self, _: Place, head: &[u8]) -> Result<Edit<'_>> {
        let key = head.iter().take(8).fold(0, |sum, &byte| sum + usize::from(byte));
        self.before = vec![vec![0x44, 1, 0x80]; if head[0] == 0x44 { 2 } else { 0 }];
        self.start = vec![head[0] | 2; 1 + key % 7];
        self.appended = &[0, 0, 3][..if key % 5 == 0 { 3 } else { 0 }];
        Ok(Edit { before: &self.before, start: &self.start, replaces: head.len().min(4) })
    }

    fn finish(&mut self, _: u64, _: [u8; 3]) -> &[u8] {
        self.appended
    }
}

fn is_scrambled(old: &mut dyn Units, new: &mut dyn Units) -> Result<()> {
    let mut scrambler = Scrambler::default();
    while let Some((place, unit)) = next_unit(old)? {
        let edit = scrambler.edit(place, &unit)?;
        let (mut expected, edited) = (edit.before.to_vec(), [edit.start, &unit[edit.replaces..]].concat());
        expected.push([&edited, scrambler.appended].concat());
        for unit in expected {
            let (found, bytes) = next_unit(new)?.unwrap();
            assert_eq!((bytes, found.seconds), (unit, place.seconds));
        }
    }
    new.advance().map(|place| assert!(place.is_none()))
}

/// Checks that a file gives its NAL units or is refused without an internal error, and that a rewritten MP4 file reads
/// back.
pub fn container(data: &[u8]) -> bool {
    let run = || -> Result<bool> {
        let mut media = Media::open(Source::reader("fuzz", data))?;
        let mut units = media.units()?;
        while let Some((place, _)) = next_unit(&mut *units)? {
            assert!(place.seconds.is_none_or(f64::is_finite));
        }
        let (size, is_whole) = (units.size(), units.warnings().len() <= 1);
        drop(units);
        assert!(size == data.len() as u64 || media.kind == Kind::Text);
        if media.kind != Kind::Mp4 {
            return Ok(is_whole);
        }
        let (stored, output) = (media.stored()?, output_file::temporary()?);
        let outcome = stored.rewrite_segments(&mut Scrambler::default(), Some((&output, &is_scrambled)), &mut [])?;
        Ok(outcome == RewriteOutcome::Written(output.metadata().unwrap().len()))
    };
    // The second file is the same data, whole or without its start, which exercises the reading of several files.
    let twice = Source::reader("whole", data).then(Source::reader("part", &data[data.len() / 3 * (data.len() % 2)..]));
    crate::verify(twice, &Default::default()).inspect_err(assert_not_internal).ok();
    run().inspect_err(assert_not_internal).unwrap_or(false)
}

/// Checks that `data` as pasted text gives NAL units or is refused. Also checks that `data`, after a start code and an
/// SPS's NAL unit header, reads back from its hex dump.
pub fn paste(data: &[u8]) -> bool {
    let stream = [&[0, 0, 1, 0x42, 1], &data[..data.len().min(60)]].concat();
    let row = |(index, row): (usize, &[u8])| {
        let shown: String = row.iter().map(|&byte| if (32..127).contains(&byte) { byte.into() } else { '.' }).collect();
        format!("{:08x}  {:02x}  |{shown}|\n", 16 * index, row.iter().format(" "))
    };
    let units = |source| {
        let mut media = Media::open(source)?;
        let mut units = media.units()?;
        std::iter::from_fn(|| next_unit(&mut *units).transpose()).map_ok(|(_, unit)| unit).collect::<Result<Vec<_>>>()
    };
    if memchr::memmem::find(&stream, b"hvcC").is_none() {
        let dump: String = stream.chunks(16).enumerate().map(row).collect();
        assert_eq!(Source::hex(&dump).and_then(units).unwrap_or_default(), split(&stream), "{dump}");
    }
    Source::hex(&String::from_utf8_lossy(data)).and_then(units).inspect_err(assert_not_internal).is_ok()
}

#[cfg(test)]
mod tests {
    use proptest::{
        prelude::RngExt,
        test_runner::{RngAlgorithm, TestRng},
    };

    use super::{Itertools, Media, Source, next_unit};

    #[test]
    fn a_dumps_text_that_looks_like_an_offset_is_no_offset() {
        for text in ["00 0010:::", " 00000008 4", " 000008| 4|"] {
            let row = [&[0, 0, 1, 0x42, 1], text.as_bytes()].concat();
            let dump = format!("00000000  {:02x}  |...B.{text}|", row.iter().format(" "));
            let mut media = Media::open(Source::hex(&dump).unwrap()).unwrap();
            assert_eq!(next_unit(&mut *media.units().unwrap()).unwrap().unwrap().1, row[3..]);
        }
    }

    /// Flipped bits seldom make the counts and sizes that break a reader, or the words that confuse one.
    #[test]
    fn seeds_with_extreme_fields_and_moved_pieces_are_refused_or_read() {
        let rounds = std::env::var("RPSOPT_MUTATIONS").map_or(150, |rounds| rounds.parse().unwrap());
        let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
        for (name, check, seeds) in super::seeds() {
            let mut parsed = 0;
            for seed in seeds.iter().cycle().take(rounds * seeds.len()) {
                let mut data = seed.clone();
                for _ in 0..random.random_range(1..4) {
                    let mut pick = |most: usize| random.random_range(0..=most);
                    let (at, from) = (pick(data.len()), pick(seed.len()));
                    let word =
                        [0, 1, 2, 8, 16, pick(9000) as u32, 1 << 31, u32::MAX >> 1, u32::MAX][pick(8)].to_be_bytes();
                    let piece = &seed[from..seed.len().min(from + pick(40))];
                    let (new, old): (&[u8], usize) = match pick(7) {
                        0 => (piece, pick(3)),
                        1 => (piece, piece.len()),
                        2 => (&[], pick(3)),
                        3 => (&[0xff; 8], 8),
                        4 => (&[pick(255) as u8], 1),
                        _ => (&word, 4),
                    };
                    data.splice(at..data.len().min(at + old), new.iter().copied());
                }
                parsed += usize::from(check(&data));
            }
            assert!((rounds..rounds * (seeds.len() - 1)).contains(&parsed), "{name}: {parsed} parsed");
        }
    }
}
