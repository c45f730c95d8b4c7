//! What is read of each container, and what is refused.

use std::process::Command;

use crate::common::mp4::{self, Layout, mux};
use crate::common::{containers::*, *};
use itertools::Itertools;
use rpsopt::{ErrorKind, Source};

#[test]
fn every_container_gives_the_same_slices_from_a_file_and_from_a_pipe() {
    let expected = inspect(&fixture("plain.ts")).unwrap();
    assert_eq!((expected.slices, expected.slice_rps_bits), (48, 941));
    for name in FIXTURES {
        let file = path(&format!("tests/fixtures/containers/{name}.bin"));
        for found in [inspect(&fixture(name)), rpsopt::inspect(Source::path(&file), &Default::default())] {
            let found = found.unwrap();
            let sets = |inspection: &rpsopt::Inspection| serde_json::json!(inspection)["slice_sets"].take();
            assert_eq!((sets(&found), found.bytes), (sets(&expected), fixture(name).len() as u64), "{name}");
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
    let report = json(&["rewrite", &two, "--track", "3", "-o", &out, "--effort", "0", "--standalone"]);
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
