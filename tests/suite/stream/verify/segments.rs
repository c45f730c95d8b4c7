//! Several files as one stream, and the playlists, manifests and folders that list them.

use itertools::Itertools;
use rpsopt::FindingKind::*;

use super::*;
use crate::common::{containers::*, *};

/// The initialization segment of the fragmented fixture, and a media segment for each fragment.
fn segments() -> Vec<Vec<u8>> {
    let file = fixture("fragmented.mp4");
    let starts = boxes(&file, b"sidx").into_iter().step_by(2).collect_vec();
    assert_eq!(starts.len(), boxes(&file, b"moof").len());
    parts(&file, &starts)
}

#[test]
fn parts_give_what_the_whole_gives() {
    let (ts, bare) = (fixture("plain.ts"), stream("weights-wavefronts"));
    for files in [segments(), parts(&ts, &[20 * PACKET, 40 * PACKET + 7]), parts(&bare, &[301, 303, 1500])] {
        let (whole, split) = (verified(&[files.concat()]), verified(&files));
        assert!(split.passed, "{split}");
        assert_eq!((split.coded_pictures, &split.warnings), (whole.coded_pictures, &whole.warnings));
        let sources = files.iter().map(|file| Source::reader("part", &file[..]));
        let counts = rpsopt::inspect(sources.reduce(Source::then).unwrap(), &Default::default()).unwrap();
        let expected = inspect(&files.concat()).unwrap();
        assert_eq!((counts.rps_bits, counts.bytes), (expected.rps_bits, expected.bytes));
    }
    for name in ["plain.mp4", "plain.mkv"] {
        let twice = verified(&[fixture(name), fixture(name)]);
        assert_eq!((twice.passed, twice.coded_pictures), (true, 96), "{twice}");
    }
}

#[test]
fn a_finding_names_its_file_and_its_offset_there() {
    let mut files = segments();
    let at = boxes(&files[2], b"mdat")[0] + 8;
    files[2][at] = 0x7f;
    let finding = only_error(&verified(&files), Damage, "longer than its sample");
    assert_eq!((finding.file.as_deref(), finding.offset), (Some("2"), Some(at as u64)));

    let units = mp4::pictures(&stream("weights-wavefronts"));
    let report = verified(&[join(units[0].clone()), join(units[2].clone())]);
    let finding = only_error(&report, MissingReference, "never sent");
    assert_eq!((finding.file.as_deref(), finding.offset), (Some("1"), Some(3)));
    assert_has(&report.to_string(), &["0 and 1 more file", "[missing-reference]: 1: picture 1"]);
}

#[test]
fn a_repeated_segment_is_one_finding() {
    let mut files = segments();
    files.insert(3, files[2].clone());
    let report = verified(&files);
    assert!(matches!(errors(&report)[..], [only] if only.message.contains("repeated")), "{report}");
    assert_eq!(errors(&report)[0].file.as_deref(), Some("3"));
}

#[test]
fn lists_of_segments_are_refused_with_a_command_that_works() {
    let (scratch, files) = (Scratch::new(), segments());
    // Sorted as text, 10 would come before 8.
    let names = (7..).map(|number| format!("seg {number}.m4s")).take(files.len()).skip(1).collect_vec();
    let init = scratch.write("video/init.mp4", &files[0]);
    names.iter().zip(&files[1..]).for_each(|(name, file)| drop(scratch.write(&format!("video/{name}"), file)));
    let check = |path: &str, what: &str| {
        let message = refusal(&["verify", path]);
        assert_has(&message, &[what]);
        let words = shlex::split(message.split_once("rpsopt verify ").unwrap().1).unwrap();
        let report = verdict(&words.iter().map(String::as_str).collect_vec());
        assert_eq!((&report["passed"], &report["coded_pictures"]), (&true.into(), &48.into()), "{message}");
    };
    check(&scratch.path("video"), "folder");
    let playlist = format!("#EXTM3U\n#EXT-X-MAP:URI=\"init.mp4\"\n#EXTINF:1,\n{}\n", names.join("\n#EXTINF:1,\n"));
    check(&scratch.write("video/list.m3u8", playlist), "HLS playlist");
    check(&scratch.write("all.m3u8", "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nvideo/list.m3u8\n"), "HLS playlist");
    let manifest = r#"<?xml version="1.0"?><MPD><Period><AdaptationSet><Representation id="video" codecs="hev1">
        <SegmentTemplate initialization="$RepresentationID$/init.mp4" media="$RepresentationID$/seg $Number$.m4s"/>"#;
    check(&scratch.write("all.mpd", manifest), "DASH manifest");

    assert_has(&refusal(&["verify", &scratch.write("far.m3u8", "#EXTM3U\nabsent.ts\n")]), &["ffmpeg -i"]);
    let ts = scratch.write("other.ts", fixture("plain.ts"));
    assert_has(&refusal(&["verify", &init, &ts]), &["other.ts", "cannot continue an MP4"]);
    assert_has(&refusal(&["verify", &init, &scratch.write("none.m4s", "")]), &["none.m4s", "empty"]);
}
