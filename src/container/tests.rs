//! Tests of what the commands do not show: times, offsets, blocking on pipes, and edits that no real rewrite makes.

use std::io::{self, Read, Seek, Write};

use itertools::Itertools;
use memchr::memmem;

use crate::{
    fuzzing::containers::{
        FILES, Scrambler,
        muxer::{self, Layout},
        next_unit,
    },
    support::output_file,
};

use super::*;

const STREAM: &[u8] = include_bytes!("../../tests/fixtures/no-timing.265");

fn units(bytes: &[u8]) -> Vec<(Place, Vec<u8>)> {
    let mut media = Media::open(Source::reader("test", bytes)).unwrap();
    let mut units = media.units().unwrap();
    std::iter::from_fn(|| next_unit(&mut *units).unwrap()).collect()
}

#[test]
fn each_picture_has_its_time_and_its_offset() {
    // The first two times are those of `ffprobe -show_entries packet=pts_time`. The others follow evenly.
    let starts = [(0.0, 0.0334), (0.0667, 0.1614), (0.0, 0.0334), (0.128, 0.1614), (1.528, 1.5614)];
    for (file, (first, second)) in FILES.into_iter().zip(starts) {
        let slices = units(file).into_iter().filter(|(_, unit)| unit[0] >> 1 < 32).collect_vec();
        let times = slices.iter().map(|(place, _)| place.seconds.unwrap()).sorted_by(f64::total_cmp).collect_vec();
        assert_eq!(times.len(), 48);
        for (number, time) in (0..).zip(times) {
            let expected = if number == 0 { first } else { second + f64::from(number - 1) * 1.001 / 30.0 };
            assert!((time - expected).abs() < 0.001, "{time} is not {expected}");
        }
        for (place, unit) in slices {
            let there = &file[place.offset as usize..];
            assert!(there.starts_with(&unit) || there[0] == 0x47 && memmem::find(&there[..188], &unit[..1]).is_some());
        }
    }
}

#[test]
fn a_unit_that_is_longer_than_any_buffer_is_read_and_rewritten() {
    let long = [&[0, 0, 1, 38 << 1, 1][..], &(0..700_000).map(|i| (i % 251 + 1) as u8).collect_vec()].concat();
    let stream = [STREAM, &long, STREAM].concat();
    let file = muxer::mux(&stream, &Layout { zeros: true, ..Layout::default() });
    assert!(units(&file).into_iter().map(|(_, unit)| unit).eq(muxer::units(&stream)));
    assert!(crate::fuzzing::containers::container(&file));
}

#[test]
fn a_live_pipe_is_not_waited_for() {
    struct Stalled;
    impl Read for Stalled {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::WouldBlock.into())
        }
    }
    let capture = [&[0x85; 300], STREAM].concat();
    for start in [&STREAM[..8], &capture] {
        assert_eq!(Media::open(Source::reader("live", start.chain(Stalled))).unwrap().kind, Kind::AnnexB);
    }
    let mut media = Media::open(Source::reader("live", FILES[4].chain(Stalled))).unwrap();
    let mut units = media.units().unwrap();
    let count = std::iter::from_fn(|| units.advance().ok()?).count();
    assert!(count + 4 >= self::units(FILES[4]).len());
}

/// The bytes that a unit gains, by its number.
type Growth = fn(u64) -> usize;

struct Grower(Growth, Vec<u8>);

impl Editor for Grower {
    fn restart(&mut self) {}

    fn edit(&mut self, place: Place, head: &[u8]) -> Result<Edit<'_>> {
        self.1 = vec![head[0]; self.0(place.number)];
        Ok(Edit { start: &self.1, ..Edit::default() })
    }

    fn finish(&mut self, _: u64, _: [u8; 3]) -> &[u8] {
        &[]
    }
}

/// `output` is what the output file has at the start.
fn rewrite(file: &[u8], editor: &mut dyn Editor, output: &[u8]) -> Result<(RewriteOutcome, Vec<u8>)> {
    let (mut media, mut new) = (Media::open(Source::reader("test", file))?, output_file::temporary()?);
    new.write_all(output).and_then(|()| new.rewind()).unwrap();
    media.keep()?;
    let (outcome, mut bytes) =
        (media.stored()?.rewrite_segments(editor, Some((&new, &|_, _| Ok(()))), &mut [])?, Vec::new());
    assert_eq!(media.stored()?.rewrite_segments(editor, None, &mut [])?, outcome);
    new.read_to_end(&mut bytes).unwrap();
    Ok((outcome, bytes))
}

#[test]
fn growth_that_a_file_cannot_hold_is_unsafe() {
    let other = muxer::pictures(include_bytes!("../../tests/fixtures/weights-wavefronts.265"))[0].clone();
    let again = [STREAM, &crate::fuzzing::join(other), STREAM].concat();
    let plain = Layout::default;
    let in_samples = |number| if number < 3 { 0 } else { 1 << 16 };
    let cases: [(_, _, Growth, _); 4] = [
        (STREAM, Layout { length_size: Some(2), ..plain() }, in_samples, "outgrow its 2-byte length"),
        (STREAM, Layout { compact: true, ..plain() }, in_samples, "`stz2` box"),
        (STREAM, plain(), |_| 1 << 16, "outgrow its 2-byte length"),
        (&again, plain(), |number| number as usize, "would have to differ"),
    ];
    for (stream, layout, growth, part) in cases {
        let (outcome, _) = rewrite(&muxer::mux(stream, &layout), &mut Grower(growth, Vec::new()), &[]).unwrap();
        assert!(matches!(&outcome, RewriteOutcome::Unsafe(reason) if reason.contains(part)), "{outcome:?}");
    }
}

#[test]
fn a_decoding_buffer_that_held_every_sample_still_does() {
    let after = |file: &[u8], kind: &[u8], skipped: usize| {
        window::big_endian(&file[memmem::find(file, kind).unwrap() + skipped..][..4])
    };
    let largest = muxer::units(STREAM)[3..].iter().map(|unit| unit.len() as u64 + 4).max().unwrap();
    for (declared, expected) in [(largest, largest + 9), (largest + 20, largest + 20), (0, 0)] {
        let btrt = [&(declared as u32).to_be_bytes()[..], &[0; 8]].concat();
        let file = muxer::mux(STREAM, &Layout { extra: Some(("hev1", b"btrt", btrt)), ..Layout::default() });
        let (_, new) = rewrite(&file, &mut Grower(|number| if number >= 3 { 9 } else { 0 }, Vec::new()), &[]).unwrap();
        assert_eq!(after(&new, b"btrt", 4), expected);
    }
}

#[test]
fn a_wrong_byte_outside_the_track_fails_the_verification() {
    // A long run of zeros is not written, so what the output had there stays.
    let file = muxer::mux(STREAM, &Layout { extra: Some(("file", b"free", vec![0; 1 << 19])), ..Layout::default() });
    assert!(rewrite(&file, &mut Scrambler::default(), &[]).is_ok());
    let error = rewrite(&file, &mut Scrambler::default(), &vec![1; file.len()]).unwrap_err();
    assert!(error.kind() == ErrorKind::Internal && error.to_string().contains("differs from the old"), "{error}");
}
