//! What a container loses or claims, held against the stream in it.

use itertools::Itertools;
use rpsopt::{ErrorKind, FindingKind::*};

use super::*;
use crate::common::{
    containers::*,
    mp4::{Layout, mux},
    *,
};

/// The offset of each picture's first slice.
fn offsets(file: &[u8]) -> Vec<usize> {
    let read = rpsopt::inspect(Source::reader("in", file), &listing()).unwrap();
    read.pictures().map(|picture| picture.offset as usize).collect()
}

#[test]
fn sound_files_have_no_finding_on_their_container() {
    for name in FIXTURES {
        let report = verified(&[fixture(name)]);
        let kinds = report
            .findings
            .iter()
            .map(|finding| finding.kind)
            .filter(|kind| ![Latency, Compatibility].contains(kind))
            .collect_vec();
        assert_eq!((kinds, &report.unchecked[..]), (vec![], &[][..]), "{name}: {report}");
    }
}

#[test]
fn an_unreadable_sample_is_one_finding_with_its_reach() {
    let file = fixture("plain.mp4");
    // Picture 1 is the first P picture, which all later pictures up to the next keyframe depend on.
    let at = offsets(&file)[1] - 4;
    let size = 4 + word(&file, at);
    for (new, words) in [(vec![0; size], "all zeros"), (vec![0x7f; 4], "longer than its sample")] {
        let mut file = file.clone();
        file[at..at + new.len()].copy_from_slice(&new);
        let report = verified(&[file]);
        let finding = only_error(&report, Damage, words);
        assert_eq!((finding.picture, finding.offset), (Some(1), Some(at as u64)));
        assert!(finding.pictures > Some(15) && finding.seconds.is_some(), "{report}");
        assert!(report.to_string().ends_with("Not checked: 1 stretch of lost data.\n"), "{report}");
    }
}

#[test]
fn a_cut_fails_wherever_the_file_declares_more() {
    let (fragmented, mkv, mov) = (fixture("fragmented.mp4"), fixture("plain.mkv"), fixture("two.mov"));
    let (moof, mdat) = (boxes(&fragmented, b"moof")[2], boxes(&fragmented, b"mdat")[2]);
    let cuts = [moof, moof + 5, moof + 40, mdat, mdat + 30].map(|end| &fragmented[..end]);
    for cut in cuts.into_iter().chain([&mkv[..mkv.len() * 2 / 3], &mov[..offsets(&mov)[30] + 4]]) {
        only_error(&verified(&[cut]), Damage, "cut short");
    }
}

#[test]
fn a_track_without_pictures_fails_unless_it_only_carries_parameter_sets() {
    let (fragmented, mp4) = (fixture("fragmented.mp4"), fixture("plain.mp4"));
    only_error(&verified(&[patched(&mp4, b"stsz", 12, &[0; 4])]), Damage, "no picture");
    assert!(verified(&[&fragmented[..boxes(&fragmented, b"sidx")[0]]]).passed);
    let encrypted = verified(&[mux(&short_stream(), &Layout { entry: Some(b"encv"), ..Layout::default() })]);
    assert!(encrypted.passed);
    assert_eq!(encrypted.unchecked, ["12 encrypted samples or packets"]);
}

#[test]
fn times_and_keyframe_flags_must_agree_with_the_pictures() {
    let (mp4, mkv) = (fixture("plain.mp4"), fixture("plain.mkv"));
    let finding = only_error(&verified(&[patched(&mp4, b"ctts", 0, b"free")]), Timing, "must rise with the POC");
    assert_eq!(finding.picture, Some(2));
    only_error(&verified(&[patched(&mp4, b"elst", 16, &[0x70])]), Timing, "edit list");

    let finding =
        only_error(&verified(&[patched(&mp4, b"stss", 16, &[0, 0, 0, 4])]), SyncSample, "marked as a keyframe");
    assert_eq!(finding.picture, Some(3));
    assert_eq!(only_error(&verified(&[patched(&mp4, b"stss", 0, b"free")]), SyncSample, "").pictures, Some(46));
    only_error(&verified(&[patched(&mp4, b"stss", 8, &[0; 4])]), SyncSample, "no sample is");
    // A block's flags come just before the length of its first NAL unit.
    let (mut marked, at) = (mkv.clone(), offsets(&mkv)[5] - 5);
    marked[at] |= 0x80;
    assert_eq!(only_error(&verified(&[marked]), SyncSample, "").picture, Some(5));
}

#[test]
fn an_unknown_matroska_element_is_no_damage() {
    let mkv = fixture("plain.mkv");
    // The first element of a cluster is its CRC-32.
    let cluster = memchr::memmem::find_iter(&mkv, b"\x1f\x43\xb6\x75").last().unwrap();
    let mut unknown = mkv.clone();
    unknown[cluster + find(&mkv[cluster..], b"\xbf\x84")] = 0xbe;
    let report = verified(&[unknown]);
    assert_eq!((report.passed, report.coded_pictures), (true, 48));
}

#[test]
fn lost_packets_damage_their_picture_but_joins_lose_nothing() {
    let ts = fixture("plain.ts");
    let first = offsets(&ts)[0];
    let finding = only_error(&verified(&[[&ts[..first + PACKET], &ts[first + 2 * PACKET..]].concat()]), Damage, "lost");
    assert!(finding.picture == Some(0) && finding.pictures > Some(15), "{finding:?}");

    for (inserted, words) in [(&ts[first..first + PACKET], "sent twice"), (b"noise", "stray bytes")] {
        let report = verified(&[[&ts[..first + PACKET], inserted, &ts[first + PACKET..]].concat()]);
        assert!(report.passed && report.findings.iter().any(|note| note.message.contains(words)), "{report}");
    }

    let twice = verified(&[ts.repeat(2)]);
    assert_eq!((twice.passed, twice.coded_pictures, twice.warnings.len()), (true, 96, 0), "{twice}");

    // From picture 9 on the counter is 5 ahead. A packet without payload can announce that.
    let at = offsets(&ts)[9];
    let shift = |packet: &[u8]| match packet[1] & 0x1f == 1 && packet[2] == 0 {
        true => patched(packet, b"G", 3, &[packet[3] & 0xf0 | (packet[3] + 5) & 0xf]),
        false => packet.to_vec(),
    };
    let rest = ts[at..].chunks(PACKET).flat_map(shift).collect_vec();
    let announcement = [&[0x47, 1, 0, 0x20, 183, 0x80][..], &[0xff; 182]].concat();
    only_error(&verified(&[[&ts[..at], &rest].concat()]), Damage, "packets are lost");
    assert!(verified(&[[&ts[..at], &announcement, &rest].concat()]).passed);
}

#[test]
fn the_record_of_another_encode_is_named_as_the_cause() {
    let (mp4, fragmented) = (fixture("plain.mp4"), fixture("fragmented.mp4"));
    let other = mp4::units(&stream("weights-wavefronts"));
    let own = mp4::units(&stream("no-timing"));
    let slices = other.iter().filter(|unit| unit[0] >> 1 < 32).take(40);
    let file = mux(&join(own[..3].iter().chain(slices).cloned()), &Layout::default());
    assert_eq!(only_error(&verified(&[file]), ParameterSets, "wrong hvcC").seconds, Some(0.0));

    let second = mux(&stream("no-timing"), &Layout { fragments: Some(mp4::Base::Moof), ..Layout::default() });
    only_error(&verified(&[[&fragmented[..], &second].concat()]), ParameterSets, "second `moov`");

    // Under `hvc1`, a parameter set in a sample may only repeat the record.
    let notes =
        |file: Vec<u8>| verified(&[file]).findings.iter().filter(|note| note.message.contains("`hvc1`")).count();
    let tagged = patched(&fragmented, b"hev1\0", 0, b"hvc1");
    assert_eq!([notes(mp4), notes(patched(&tagged, b"\x40\x01\x0c\x01\xff", 4, &[0xfe])), notes(tagged)], [0, 1, 0]);
}

#[test]
fn an_edit_list_past_the_limit_is_refused() {
    let edits = atom(b"elst", &vec![0; (1 << 20) + 1]);
    let file = mux(&short_stream(), &Layout { extra: Some(("trak", b"edts", edits)), ..Layout::default() });
    let error = inspect(&file).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
    assert_has(&error.to_string(), &["`elst`"]);
}
