//! MP4, QuickTime, Matroska and transport streams: read, rewritten, and refused.

mod common;
#[path = "common/mp4.rs"]
mod mp4;

use std::{
    fs::{self, File},
    io::{Read, Seek, SeekFrom, Write},
    path::Path,
    process::Command,
};

use common::*;
use itertools::Itertools;
use memchr::memmem;
use mp4::{Base, Layout, mux};
use rpsopt::{Destination, ErrorKind, Inspection, Options, Rewrite, RewriteOptions, Scope, Source};

const FIXTURES: [&str; 5] = ["plain.mp4", "fragmented.mp4", "two.mov", "plain.mkv", "plain.ts"];
const PACKET: usize = 188;

fn fixture(name: &str) -> Vec<u8> {
    fs::read(path(&format!("tests/fixtures/containers/{name}.bin"))).unwrap()
}

fn stream(name: &str) -> Vec<u8> {
    fs::read(path(&format!("tests/fixtures/{name}.265"))).unwrap()
}

fn join(units: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    units.into_iter().flat_map(|unit| [vec![0, 0, 1], unit]).flatten().collect()
}

/// Twelve pictures of two slices each, with one copy of the parameter sets.
fn short_stream() -> Vec<u8> {
    join(mp4::pictures(&stream("weights-wavefronts"))[..12].concat())
}

fn inspect(bytes: &[u8]) -> rpsopt::Result<Inspection> {
    rpsopt::inspect(Source::reader("in", bytes), &Default::default())
}

fn quick() -> Options {
    let mut options = Options::default();
    options.effort = 0;
    options
}

fn rewrite(bytes: &[u8], scope: Scope) -> (Vec<u8>, Rewrite) {
    let (mut how, mut output) = (RewriteOptions::default(), Vec::new());
    how.scope = scope;
    let report = rpsopt::rewrite_with(Source::reader("in", bytes), Destination::Writer(&mut output), &quick(), &how);
    (output, report.unwrap())
}

fn find(bytes: &[u8], part: &[u8]) -> usize {
    memmem::find(bytes, part).unwrap()
}

/// With `new` written over what stands `after` so many bytes from the first `mark`.
fn patched(bytes: &[u8], mark: &[u8], after: usize, new: &[u8]) -> Vec<u8> {
    let (mut bytes, at) = (bytes.to_vec(), find(bytes, mark) + after);
    bytes[at..at + new.len()].copy_from_slice(new);
    bytes
}

fn atom(kind: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 8).to_be_bytes(), kind, body].concat()
}

#[track_caller]
fn assert_read(bytes: &[u8], slices: u64, warnings: &[&str]) {
    let found = inspect(bytes).unwrap();
    assert_eq!((found.slices, found.bytes), (slices, bytes.len() as u64), "{:?}", found.warnings);
    assert_eq!(found.warnings.is_empty(), warnings.is_empty(), "{:?}", found.warnings);
    assert_has(&found.warnings.join("\n"), warnings);
}

#[test]
fn every_container_gives_the_same_slices_from_a_file_and_from_a_pipe() {
    let expected = inspect(&fixture("plain.ts")).unwrap();
    assert_eq!((expected.slices, expected.slice_rps_bits), (48, 941));
    for name in FIXTURES {
        let file = path(&format!("tests/fixtures/containers/{name}.bin"));
        for found in [inspect(&fixture(name)), rpsopt::inspect(Source::path(&file), &Default::default())] {
            let found = found.unwrap();
            assert_eq!((&found.slice_sets, found.bytes), (&expected.slice_sets, fixture(name).len() as u64), "{name}");
            assert_eq!(found.warnings.len(), usize::from(name == "two.mov"), "{name}");
        }
        assert_eq!(json(&["verify", &file])["passed"], true);
        rpsopt::Input::load(&file).unwrap();
    }
}

#[test]
fn the_default_track_is_named_and_another_can_be_chosen() {
    let (scratch, two) = (Scratch::new(), path("tests/fixtures/containers/two.mov.bin"));
    assert_read(&fixture("two.mov"), 48, &["2 HEVC tracks (2, 3)", "track 2 is read", "--track"]);
    assert_has(&refusal(&["inspect", &two, "--track", "1"]), &["no HEVC track 1", "1 (MPEG audio", "--track 2"]);

    let out = scratch.path("out.mov");
    let report = json(&["rewrite", &two, "--track", "3", "-o", &out, "--effort", "0"]);
    let bits = |track| json(&["inspect", &out, "--track", track])["rps_bits"].clone();
    assert_eq!([&bits("2"), &bits("3")], [&report["rps_bits_before"], &report["rps_bits_after"]]);
    assert_ne!(bits("2"), bits("3"));

    // The same packets again on PID 512, which no table lists.
    let ts = fixture("plain.ts");
    let video = ts.chunks(PACKET).filter(|packet| packet[1] & 0x1f == 1 && packet[2] == 0).take(12);
    let second = video.flat_map(|packet| [&[0x47, packet[1] + 1], &packet[2..]].concat());
    let both = scratch.write("both.ts", ts.iter().copied().chain(second).collect_vec());
    assert_has(&json(&["inspect", &both])["warnings"].to_string(), &["(256, 512)", "track 256 is read"]);
    assert!((1..=12).contains(&json(&["inspect", &both, "--track", "0x200"])["slices"].as_u64().unwrap()));
}

#[test]
fn a_transport_stream_is_read_in_any_packet_size_and_cut_anywhere() {
    let ts = fixture("plain.ts");
    let framed = |before: &[u8], after: &[u8]| {
        ts.chunks(PACKET).flat_map(|packet| [before, packet, after].concat()).collect_vec()
    };
    let m2ts = framed(&[0, 0, 1, 0x40], &[]);
    assert_read(&m2ts, 48, &[]);
    assert_read(&framed(&[], &[0x47; 16]), 48, &[]);
    for whole in [&ts, &m2ts] {
        for cut in [5, 100, 187] {
            assert_read(&whole[cut..whole.len() - cut], 48, &["starts inside a packet", "ends inside a packet"]);
        }
    }
    // It starts as Annex B does, and its first tables are gone.
    let from_a_start_code = &ts[find(&ts, &[0, 0, 1, 0x46, 1])..];
    assert!(inspect(from_a_start_code).unwrap().warnings.concat().contains("starts inside a packet"));
    let is_video = |packet: &&[u8]| packet[1] & 0x1f == 1 && packet[2] == 0;
    assert_read(&ts.chunks(PACKET).filter(is_video).collect_vec().concat(), 48, &[]);

    let at = ts.chunks(PACKET).positions(|packet| is_video(&packet) && packet[1] & 0x40 != 0).nth(5).unwrap() * PACKET;
    let with = |packet: &[u8]| [&ts[..at], packet, &ts[at + PACKET..]].concat();
    let packet = &ts[at..at + PACKET];
    assert_read(&with(&packet.repeat(2)), 48, &[]);
    assert_read(&with(&[]), 47, &["packets are lost", "1 in all"]);
    assert_read(&with(&packet[..90]), 47, &["no whole packet", &format!("offset {at}")]);
    assert_read(&with(&[packet, b"noise"].concat()), 48, &["no whole packet"]);
    assert_read(
        &with(&patched(packet, b"G", 1, &[packet[1] | 0x80])),
        47,
        &["damaged packets", &format!("offset {at}")],
    );
}

#[test]
fn matroska_is_read_when_live_laced_cut_or_damaged() {
    let element = |id: &[u8], body: &[u8]| [id, &(body.len() as u32 | 1 << 28).to_be_bytes(), body].concat();
    let mp4 = mux(&short_stream(), &Layout::default());
    let record = &mp4[find(&mp4, b"hvcC") + 4..find(&mp4, b"stts") - 4];
    let entry = [element(b"\xd7", &[7]), element(b"\x86", b"V_MPEGH/ISO/HEVC"), element(b"\x63\xa2", record)].concat();
    let head =
        [&b"\x1a\x45\xdf\xa3\x80\x18\x53\x80\x67\xff"[..], &element(b"\x16\x54\xae\x6b", &element(b"\xae", &entry))]
            .concat();
    let stored = |units: &[Vec<u8>]| {
        units.iter().flat_map(|unit| [&(unit.len() as u32).to_be_bytes(), &unit[..]].concat()).collect_vec()
    };
    let mut frames = mp4::pictures(&short_stream()).iter().map(|units| stored(units)).collect_vec();
    let longest = frames.iter().map(Vec::len).max().unwrap();
    frames[6..9].iter_mut().for_each(|frame| frame.resize(longest, 0));
    let xiph = |frame: &[u8]| [vec![255; frame.len() / 255], vec![(frame.len() % 255) as u8]].concat();
    let ebml =
        [frames[3].len(), 0x1fff + frames[4].len() - frames[3].len()].map(|size| (size as u16 | 1 << 14).to_be_bytes());
    let laces = [(2, [xiph(&frames[0]), xiph(&frames[1])].concat()), (6, ebml.concat()), (4, Vec::new())];
    let laced = laces.iter().zip(frames.chunks(3)).map(|((flags, sizes), frames)| {
        element(b"\xa3", &[&[0x87, 0, 0, *flags, 2][..], sizes, &frames.concat()].concat())
    });
    let grouped =
        frames[9..].iter().map(|frame| element(b"\xa0", &element(b"\xa1", &[&[0x87, 0, 0, 0], &frame[..]].concat())));
    let clusters = laced.chain(grouped).map(|block| [&b"\x1f\x43\xb6\x75\xff\xe7\x81\x00"[..], &block].concat());
    let live = [head, clusters.concat()].concat();
    assert_read(&live, 24, &[]);
    assert_read(&patched(&live, b"\xe7\x81\x00\xa0", 3, &[0]), 22, &["damaged elements", "1 in all"]);

    let mkv = fixture("plain.mkv");
    let cut = inspect(&mkv[..mkv.len() * 2 / 3]).unwrap();
    assert!((20..40).contains(&cut.slices) && cut.warnings.concat().contains("cut short"), "{:?}", cut.warnings);
}

#[test]
fn what_has_no_hevc_video_is_named() {
    let (mp4, fragmented) = (fixture("plain.mp4"), fixture("fragmented.mp4"));
    let heif = [atom(b"ftyp", b"heic\0\0\0\0mif1heic"), atom(b"meta", &[0; 4]), atom(b"mdat", &[1; 9])].concat();
    let sound = fixture("plain.ts").chunks(PACKET).filter(|packet| packet[2] == 1).collect_vec().concat();
    let scramble =
        |packet: &[u8]| patched(packet, b"G", 3, &[packet[3] | if packet[1] & 0x1f == 1 { 0x80 } else { 0 }]);
    for (bytes, part) in [
        (patched(&mp4, b"hvc1\0", 0, b"avc1"), "no HEVC track; its tracks are 1 (H.264, `avc1`), 2 (MPEG audio"),
        (patched(&fixture("plain.mkv"), b"V_MPEGH", 0, b"V_VP9\0\0\0\0\0\0\0\0\0\0\0"), "1 (VP9)"),
        (sound, "transport stream with no HEVC track"),
        (fixture("plain.ts").chunks(PACKET).flat_map(scramble).collect(), "scrambled"),
        (heif, "HEIF still"),
        (fragmented[find(&fragmented, b"sidx") - 4..].to_vec(), ".m4s"),
        (b"RIFF\0\0\0\0AVI LIST".to_vec(), "AVI"),
        (b"\0\0\0\x01\x67\x64\0\x28".to_vec(), "H.264"),
        (b"\0\0\0\x01\0\x79\0\x0d".to_vec(), "H.266"),
    ] {
        let error = inspect(&bytes).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported, "{error}");
        assert_has(&error.to_string(), &[part]);
    }
    let error = inspect(&mp4[..2000]).unwrap_err();
    assert!(error.kind() == ErrorKind::InvalidStream && error.to_string().contains("no `moov`"), "{error}");
}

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
        (file(extra("hev1", b"lhvC", &[1])), "layers above"),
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
fn an_output_that_is_named_as_another_kind_gets_a_warning() {
    let scratch = Scratch::new();
    let (raw, mp4) =
        (path("tests/fixtures/no-timing.265"), scratch.write("in", mux(&stream("no-timing"), &Layout::default())));
    for (input, name, warns) in
        [(&mp4, "a.265", true), (&mp4, "a.MKV", true), (&mp4, "a.mov", false), (&raw, "a.m4v", true)]
    {
        let warnings = json(&["rewrite", input, "-o", &scratch.path(name), "--effort", "0"])["warnings"].to_string();
        assert_eq!(warnings.contains("though its name ends in"), warns, "{name}");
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
    let report = rpsopt::rewrite(Source::path(&input), Destination::Path(&output), &quick()).unwrap();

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

#[test]
#[cfg(target_os = "linux")]
fn what_is_past_a_limit_is_refused_within_256_mib() {
    let (scratch, stream) = (Scratch::new(), short_stream());
    let (plain, fragmented) = (fixture("plain.mp4"), fixture("fragmented.mp4"));
    let mkv = |body: &[u8]| [b"\x1a\x45\xdf\xa3\x80\x18\x53\x80\x67\xff\x16\x54\xae\x6b\xff", body].concat();
    // Each of 200 chunks is the whole of one large sample.
    let picture = [&mp4::pictures(&stream)[0][..], &[[vec![38 << 1, 1], vec![0xff; 90_000]].concat()]].concat();
    let mut reused = mux(
        &join([picture].into_iter().chain(vec![mp4::pictures(&stream).swap_remove(1); 999]).flatten()),
        &Layout::default(),
    );
    let (sizes, chunks) = (find(&reused, b"stsz") + 16, find(&reused, b"stco") + 12);
    (1..200).for_each(|i| reused.copy_within(sizes..sizes + 4, sizes + 20 * i));
    (1..200).for_each(|i| reused.copy_within(chunks..chunks + 4, chunks + 4 * i));
    for (bytes, part) in [
        ((0..20).fold(Vec::new(), |inner, _| atom(b"moov", &inner)), "16 boxes inside each other"),
        (atom(b"moov", &atom(b"free", b"").repeat(70_000)), "65536 boxes"),
        (atom(b"moov", &atom(b"trak", b"").repeat(1025)), "1024 tracks"),
        (mkv(&b"\xae\x80".repeat(1025)), "1024 tracks"),
        (patched(&plain, b"stsz", 12, &[0xff; 4]), "16777216 samples"),
        (patched(&fragmented, b"trun", 4, &[0, 0, 0, 1, 0xff, 0xff, 0xff, 0xff]), "16777216 samples"),
        (patched(&plain, b"stco", 8, &[0xff; 4]), "too short for what it declares"),
        (
            mux(&stream, &Layout { extra: Some(("hvcC", b"free", vec![0; 1 << 20])), ..Layout::default() }),
            "limit of 1 MiB",
        ),
        (reused, "16 times the file's size"),
    ] {
        let input = scratch.write("in", bytes);
        for command in ["inspect", "rewrite -n"] {
            let script = format!("ulimit -v 262144 && exec \"$0\" {command} \"$1\"");
            let output =
                Command::new("/bin/sh").args(["-c", &script, env!("CARGO_BIN_EXE_rpsopt"), &input]).output().unwrap();
            assert_eq!(output.status.code(), Some(2), "{part}");
            assert_has(&text(&output.stderr), &[part]);
        }
    }
}

/// What FFmpeg decodes from every track, with its timestamps.
fn frames(file: &str) -> Vec<String> {
    let options = "-map 0:v -map 0:a? -fps_mode passthrough -enc_time_base -1 -f framemd5 -".split(' ');
    let output = run("ffmpeg", ["-v", "error", "-nostdin", "-copyts", "-i", file].into_iter().chain(options));
    let frames = text(&output.stdout).lines().map(String::from).sorted().collect_vec();
    assert!(frames.len() > 12 && output.stderr.is_empty(), "{file}: {}", text(&output.stderr));
    frames
}

fn packet_times(file: &str) -> String {
    let entries = "packet=stream_index,pts,dts,duration,flags";
    let packets = text(&run("ffprobe", ["-v", "error", "-show_entries", entries, "-of", "csv=p=0", file]).stdout);
    packets.lines().sorted_by_key(|line| line.split(',').next()).join("\n")
}

#[test]
#[ignore = "needs FFmpeg"]
fn ffmpeg_finds_the_same_frames_and_times_in_a_rewritten_file() {
    let (scratch, source) = (Scratch::new(), path("tests/fixtures/containers/plain.mp4.bin"));
    let mut inputs = FIXTURES[..3].iter().map(|name| scratch.write(name, fixture(name))).collect_vec();
    for (number, options) in [
        "-f mp4 -movflags +frag_keyframe",
        "-f mp4 -movflags +frag_every_frame+empty_moov",
        "-f mp4 -movflags +frag_keyframe+empty_moov+separate_moof+omit_tfhd_offset",
        "-f mp4 -movflags +dash+global_sidx+negative_cts_offsets -frag_duration 300000",
        "-f ismv",
        "-f mov -c:a adpcm_ms",
        "-f mov -c:a pcm_s16le -output_ts_offset 3 -metadata title=Title -metadata location=+1.5+2.5/",
    ]
    .into_iter()
    .enumerate()
    {
        inputs.push(scratch.path(&number.to_string()));
        let start = ["-v", "error", "-i", &source, "-c", "copy"].into_iter();
        run("ffmpeg", start.chain(options.split(' ')).chain([&*inputs[inputs.len() - 1]]));
    }
    for (input, scope) in inputs.iter().zip(["references", "defaults", "all"].into_iter().cycle()) {
        let output = format!("{input}.out");
        let report = json(&["rewrite", input, "-o", &output, "--scope", scope, "--fit-dpb", "--effort", "0"]);
        assert!(fs::metadata(&output).unwrap().len() < fs::metadata(input).unwrap().len(), "{input}: {report}");
        assert_eq!((frames(&output), packet_times(&output)), (frames(input), packet_times(input)), "{input}");
    }
}

#[test]
#[cfg(unix)]
#[ignore = "needs FFmpeg"]
fn the_way_there_and_back_keeps_frames_and_times_under_any_name() {
    let (scratch, source) = (Scratch::new(), path("tests/fixtures/containers/plain.mp4.bin"));
    let changing_pps =
        "-an -vf loop=9:99 -c:v libx265 -x265-params keyint=40:opt-qp-pps=1:repeat-headers=1:log-level=none";
    let folder = Path::new(env!("CARGO_BIN_EXE_rpsopt")).parent().unwrap().display().to_string();
    for (input, options, output, written) in [
        ("it's $(a) \"b\".mkv", "-output_ts_offset 7.123", "out put;.mkv", "out put;.mkv"),
        ("-12:30.ts", "-output_ts_offset 77777.123", "-12:30.ts", "-12:30.rewritten.ts"),
        ("sound first.mkv", "-map 0:a -map 0:v", "plain", "plain"),
        ("disc.m2ts", "-an", "out.265", "out.m2ts"),
        ("changing.ts", changing_pps, "same.ts", "same.ts"),
    ] {
        let (old, new) = (scratch.path(input), scratch.path(written));
        run(
            "ffmpeg",
            ["-v", "error", "-i", &source, "-c", "copy"].into_iter().chain(options.split(' ')).chain([&*old]),
        );
        let mut refused = rpsopt();
        refused.current_dir(scratch.path("")).args(["rewrite", &format!("--output={output}"), "--", input]);
        let message = text(&refused.assert().code(2).get_output().stderr);
        let ran = Command::new("/bin/sh")
            .args(["-c", &message[message.find("ffmpeg ").unwrap()..]])
            .env("PATH", format!("{folder}:{}", std::env::var("PATH").unwrap()))
            .current_dir(scratch.path(""))
            .output()
            .unwrap();
        assert!(ran.status.success(), "{message}{}", text(&ran.stderr));
        assert_eq!(frames(&new), frames(&old), "{input}");
        let bits = |file| json(&["inspect", file])["slice_rps_bits"].as_u64().unwrap();
        assert!(bits(&new) < bits(&old));
    }
    assert_eq!(scratch.names().len(), 10);
}
