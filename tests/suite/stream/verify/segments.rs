//! Several files as one stream, and the playlists, manifests and folders that list them.

use itertools::Itertools;
use rpsopt::FindingKind::*;

use super::*;
use crate::{
    common::{containers::*, *},
    stream::rewrite::groups::encode,
};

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
fn a_missing_segment_of_an_open_gop_is_named() {
    let mut files = segments();
    files.remove(2);
    let report = verified(&files);
    assert!(!report.passed && !report.to_string().contains("end of sequence"), "{report}");
}

#[test]
fn an_end_that_was_never_downloaded_does_not_pass_in_silence() {
    let (mut files, ts) = (segments(), fixture("plain.ts"));
    let last = files.pop().unwrap();
    let with_last = |last: Vec<u8>| [&files[..], &[last]].concat();
    let index = last[..boxes(&last, b"moof")[0]].to_vec();
    let zeroed = [index.clone(), vec![0; last.len() - index.len()]].concat();
    for segment in [index, zeroed.clone()] {
        let finding = only_error(&verified(&with_last(segment)), Damage, "cut short");
        assert_eq!(finding.file, Some(files.len().to_string()));
    }
    only_error(&verified(&[with_last(zeroed).concat()]), Damage, "cut short");
    assert_has(&verified(&[with_last(vec![0; 2000]).concat()]).to_string(), &["incomplete download"]);

    let page = "<html>404 Not Found</html>".repeat(10).into_bytes();
    assert_eq!(only_error(&verified(&[ts.clone(), page]), Damage, "container is damaged").file.as_deref(), Some("1"));
    assert_has(&verified(&[&ts[..4 * PACKET]]).to_string(), &["end inside its last picture"]);
    let finding = only_error(&verified(&[&ts[..4 * PACKET], &ts[7 * PACKET..]]), Damage, "the file ends early");
    assert_eq!(finding.file.as_deref(), Some("0"));
}

#[test]
#[ignore = "needs FFmpeg with libx265"]
fn a_record_that_misleads_only_about_p_slices_is_one_finding() {
    let scratch = Scratch::new();
    let encoded = |weightp: u8| {
        let (file, x265) = (scratch.path(&format!("{weightp}.mp4")), "keyint=12:min-keyint=12:b-adapt=0:bframes=3");
        let fragmented = ["-tag:v", "hvc1", "-movflags", "frag_keyframe+empty_moov+default_base_moof", &file];
        encode("testsrc2", 60, &format!("{x265}:open-gop=0:weightp={weightp}"), &fragmented);
        let bytes = std::fs::read(&file).unwrap();
        parts(&bytes, &boxes(&bytes, b"moof")[..1])
    };
    let (weighted, plain) = (encoded(1), encoded(0));
    only_error(&verified(&[&weighted[0], &plain[1]]), ParameterSets, "wrong hvcC");
}
