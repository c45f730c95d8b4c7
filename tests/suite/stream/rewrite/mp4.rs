//! Rewritten MP4 files, against a muxer that shares no code with rpsopt.

use std::{
    fs::File,
    io::{Read, Seek, SeekFrom, Write},
};

use crate::common::mp4::{self, Base, Layout, mux};
use crate::common::{containers::*, *};
use memchr::memmem;
use rpsopt::{Destination, Scope, Source};

/// Rewriting the file gives what the muxer makes of the rewritten stream.
#[track_caller]
fn assert_follows(stream: &[u8], layouts: &[Layout], scope: Scope) {
    let rewritten = rewrite(stream, scope).0;
    for layout in layouts {
        let (output, report) = rewrite(&mux(stream, layout), scope);
        assert_eq!((report.unchanged, report.bytes_after), (None, output.len() as u64), "{layout:?}");
        assert!(without_unused_defaults(output) == mux(&rewritten, layout), "{layout:?}");
    }
}

/// A default size stays where the samples have got their own. The muxer writes 0 there.
fn without_unused_defaults(mut file: Vec<u8>) -> Vec<u8> {
    for at in memmem::find_iter(&file.clone(), b"trun").step_by(2) {
        if file[at + 6] & 2 != 0 {
            file[at - 8..at - 4].fill(0);
        }
    }
    file
}

#[test]
fn every_size_and_offset_follows_the_samples() {
    assert_follows(&short_stream(), &mp4::layouts(), Scope::References);
}

#[test]
fn added_parameter_sets_go_into_the_record_and_into_samples() {
    // It must be long for another PPS to pay.
    let once = stream("weights-wavefronts");
    let slices = join(mp4::units(&once).into_iter().filter(|unit| unit[0] >> 1 < 32));
    let stream = [once, slices.repeat(3)].concat().repeat(2);
    assert!(mp4::units(&rewrite(&stream, Scope::All).0).len() > mp4::units(&stream).len());
    assert_follows(&stream, &mp4::layouts()[2..3], Scope::All);
}

#[test]
fn each_sample_description_is_rewritten_and_can_come_again() {
    let stream = [short_stream(), stream("no-timing"), short_stream()].concat();
    assert_eq!(memmem::find_iter(&mux(&stream, &Layout::default()), b"hvcC").count(), 2);
    assert_follows(&stream, &mp4::layouts()[3..5], Scope::References);
}

#[test]
fn samples_that_had_one_size_get_their_own() {
    // Filler data makes them equal. The last fragment has one sample, which keeps the default.
    let padded = mp4::pictures(&short_stream()).into_iter().take(11).flat_map(|mut units| {
        let slices = units.iter().filter(|unit| !(32..=34).contains(&(unit[0] >> 1)));
        let size: usize = slices.map(|unit| unit.len() + 4).sum();
        units.push([&[38 << 1, 1][..], &vec![0xff; 1000 - size], &[0x80]].concat());
        units
    });
    let stream = join(padded);
    let plain = mux(&stream, &Layout::default());
    assert_eq!(plain[find(&plain, b"stsz") + 8..][..4], 1007u32.to_be_bytes());
    let fragmented = Layout { fragments: Some(Base::Moof), indexes: true, ..Layout::default() };
    assert_follows(&stream, &[Layout { moov_first: true, ..Layout::default() }, fragmented], Scope::Defaults);
}

#[test]
fn a_cut_in_the_edit_list_keeps_the_width_of_the_poc() {
    let width = |edits: u8| {
        let elst =
            [vec![0, 0, 0, 0, 0, 0, 0, edits], [0, 0, 0, 1, 0, 0, 0, 0, 0, 1, 0, 0].repeat(edits.into())].concat();
        let layout = Layout { extra: Some(("trak", b"edts", atom(b"elst", &elst))), ..Layout::default() };
        let summary = inspect(&rewrite(&mux(&short_stream(), &layout), Scope::All).0).unwrap().to_string();
        summary.contains("8 bits of POC")
    };
    assert_eq!([1, 2].map(width), [false, true]);
}

#[test]
fn unknown_boxes_stay() {
    let with = |parent, bytes: &[u8]| Layout { extra: Some((parent, b"abcd", bytes.to_vec())), ..Layout::default() };
    // In user data, 300 is cleared by pointing into a sample.
    let layouts = [
        with("file", b"some text"),
        with("stbl", &[0, 0, 0, 7]),
        with("udta", &300u32.to_be_bytes()),
        with("hev1", &[9; 5]),
    ];
    assert_follows(&short_stream(), &layouts, Scope::References);
}

#[test]
fn what_cannot_be_changed_safely_is_copied_with_the_reason() {
    let (stream, plain) = (short_stream(), Layout::default);
    let file = |layout| mux(&stream, &layout);
    let extra = |parent, kind, bytes: &[u8]| Layout { extra: Some((parent, kind, bytes.to_vec())), ..plain() };
    let pointing = |parent, bytes: &[u8]| file(Layout { extra_points: true, ..extra(parent, b"abcd", bytes) });
    let (first, fragmented) =
        (file(Layout { moov_first: true, ..plain() }), file(Layout { fragments: Some(Base::Moof), ..plain() }));
    let chunk = first[find(&first, b"stco") + 12..][..4].to_vec();
    let hides = "`abcd` box at offset";
    let dref = atom(b"dref", &[&[0, 0, 0, 0, 0, 0, 0, 1], &*atom(b"traf", &atom(b"trun", &[0; 8]))].concat());
    let nested_run = [vec![0; 4], atom(b"dinf", &dref)].concat();
    let subs = [atom(b"tfhd", &[0, 2, 0, 0, 0, 0, 0, 1]), atom(b"subs", &[0; 8]).repeat(9)].concat();
    let many_subs = atom(b"moof", &atom(b"traf", &subs));
    for (bytes, part) in [
        (pointing("file", b""), hides),
        (pointing("stbl", b"odd"), hides),
        (pointing("udta", b"x"), "an offset may hide"),
        (file(extra("moov", b"abcd", &300u32.to_be_bytes())), hides),
        (file(Layout { fragments: Some(Base::Moof), ..extra("traf", b"abcd", &[0, 0, 1, 0]) }), hides),
        ([&first[..], b"\0\0\0\x02", &chunk].concat(), "after its last box"),
        (file(extra("file", b"uuid", b"\xd8\xfe\xc3\xd6\x1b\x0e\x48\x3c\x92\x97\x58\x28\x87\x7e\xc4\x81")), "C2PA"),
        (file(extra("stbl", b"senc", &[0; 8])), "encrypted"),
        (file(extra("hev1", b"lhvC", &[1, 0xf0, 0, 0xfc, 0xcf, 0])), "layers above"),
        (file(Layout { reference: Some(b"hint"), ..plain() }), "track 2 is a hint track"),
        (file(Layout { reference: Some(b"vdep"), ..plain() }), "Dolby Vision"),
        (file(Layout { shared_by: Some("track"), ..plain() }), "shares bytes"),
        (file(Layout { shared_by: Some("item"), indexes: true, ..plain() }), "`iloc`"),
        (patched(&file(Layout { indexes: true, ..plain() }), b"iloc", 16, &[0, 1]), "data reference"),
        (file(Layout { fragments: Some(Base::Moof), ..extra("traf", b"meta", &nested_run) }), "outside a fragment"),
        ([&fragmented[..], &many_subs].concat(), "more than 8 `subs`"),
        (first[..first.len() - 5].to_vec(), "cut short"),
        (first[..first.len() - 100].to_vec(), "cut short"),
        (fragmented[..memmem::rfind(&fragmented, b"trun").unwrap()].to_vec(), "cut short"),
    ] {
        let (output, report) = rewrite(&bytes, Scope::References);
        assert_has(&report.unchanged.unwrap_or_default(), &[part]);
        assert!(output == bytes, "{part}");
    }

    // These show only their parameter sets.
    let init = &fragmented[..find(&fragmented, b"moof") - 4];
    for (bytes, part) in [(&file(Layout { entry: Some(b"encv"), ..plain() })[..], "encrypted"), (init, "no samples")] {
        assert_read(bytes, 0, &[part]);
        let (output, report) = rewrite(bytes, Scope::All);
        assert!(output == bytes && report.unchanged.is_some());
        assert_has(&report.warnings.concat(), &[part]);
    }
}

#[test]
fn an_output_that_is_named_as_another_kind_is_refused() {
    let scratch = Scratch::new();
    let (raw, mp4) =
        (path("tests/fixtures/no-timing.265"), scratch.write("in", mux(&stream("no-timing"), &Layout::default())));
    for (input, name, is_refused) in
        [(&mp4, "a.265", true), (&mp4, "a.MKV", true), (&mp4, "a.mov", false), (&raw, "a.m4v", true)]
    {
        let output = rpsopt().args(["rewrite", input, "-o", &scratch.path(name), "--effort", "0"]).output().unwrap();
        assert_eq!(text(&output.stderr).contains("the name stands for"), is_refused, "{name}");
    }
}

#[test]
#[cfg(unix)]
fn offsets_past_4_gib_follow() {
    // Both files are sparse. Holes are read fastest from memory, where they take no page cache.
    let (folder, stream) = (tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap(), short_stream());
    let layout = Layout { wide: true, hole: 1 << 32, ..Layout::default() };
    let (input, output) = (folder.path().join("in.mp4"), folder.path().join("out.mp4"));
    let ([before, after], mut file) = (mp4::mux_around_hole(&stream, &layout), File::create(&input).unwrap());
    file.write_all(&before).unwrap();
    file.seek_relative(layout.hole as i64).and_then(|()| file.write_all(&after)).unwrap();
    let mut how = rpsopt::RewriteOptions::default();
    how.standalone = true;
    let report = rpsopt::rewrite(Source::path(&input), Destination::Path(&output), &quick(), &how).unwrap();

    let (mut file, mut moov) = (File::open(&output).unwrap(), Vec::new());
    file.seek(SeekFrom::End(-2000)).and_then(|_| file.read_to_end(&mut moov)).unwrap();
    let co64 = memmem::rfind(&moov, b"co64").unwrap();
    let offsets = moov[co64 + 12..].chunks(8).take(3).map(|bytes| u64::from_be_bytes(bytes.try_into().unwrap()));
    for (number, offset) in offsets.enumerate() {
        let mut sound = vec![0; mp4::SOUND.len()];
        file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut sound)).unwrap();
        assert_eq!((&sound[..], offset > layout.hole), (mp4::SOUND, number > 0));
    }
    let found = rpsopt::inspect(Source::path(&output), &Default::default()).unwrap();
    assert_eq!((found.slices, found.rps_bits, found.warnings), (24, report.rps_bits_after, Vec::new()));
    assert!(found.bytes < report.bytes_before);
}
