//! Files that FFmpeg makes have no error, and seeded damage that FFmpeg notices has a finding.

use std::{fs, process::Command};

use itertools::Itertools;
use proptest::{prelude::RngExt, test_runner::TestRng};
use rpsopt::FindingKind::*;

use super::*;
use crate::common::{containers::*, random::seeded, *};

const OPEN_GOP: &str = "open-gop=1";
const CLOSED_GOP: &str = "open-gop=0:slices=2:repeat-headers=1";

/// Runs `program` in the scratch folder, with arguments that have no blanks.
fn ffmpeg(program: &str, scratch: &Scratch, arguments: &str) -> (String, String) {
    let mut command = Command::new(program);
    command.current_dir(scratch.path("")).args(["-v", "error", "-y", "-nostdin"]).args(arguments.split_whitespace());
    let output = command.output().unwrap();
    (text(&output.stdout), text(&output.stderr))
}

/// Encodes `in.mp4`, with sound and a keyframe every 20 pictures.
fn encode(program: &str, scratch: &Scratch, gop: &str, options: &str) {
    let inputs = "-f lavfi -i testsrc2=s=96x96:r=30000/1001:d=2.7 -f lavfi -i sine=d=2.7:r=8000";
    let x265 = "log-level=none:pools=1:keyint=20:min-keyint=20:scenecut=0:info=0:qp=40";
    let (_, log) = ffmpeg(
        program,
        scratch,
        &format!("{inputs} {options} -c:v libx265 -preset ultrafast -x265-params {x265}:{gop} in.mp4"),
    );
    assert_eq!(log, "");
}

/// The contents of the files whose names start with `prefix`, in the order of their names.
fn read_all(scratch: &Scratch, prefix: &str) -> Vec<Vec<u8>> {
    let names = scratch.names().into_iter().filter(|name| name.starts_with(prefix));
    names.map(|name| fs::read(scratch.path(&name)).unwrap()).collect()
}

const HLS: &str = "-c copy -hls_time 0.5 -hls_list_size 0 -hls_segment_filename hls%d.ts list.m3u8";
const DASH: &str =
    "-map v -c copy -seg_duration 0.5 -init_seg_name dash0.mp4 -media_seg_name dash$Number$.m4s list.mpd";

#[test]
#[ignore = "needs FFmpeg and RPSOPT_NEW_FFMPEG"]
fn what_ffmpeg_muxes_cuts_joins_and_segments_has_no_error() {
    const UNEVEN: &str = "-vf select='not(eq(mod(n,7),3))*not(between(n,23,40))' -fps_mode vfr";
    for program in ["ffmpeg".to_owned(), setting("RPSOPT_NEW_FFMPEG")] {
        for (gop, options) in [(OPEN_GOP, ""), (CLOSED_GOP, ""), (CLOSED_GOP, UNEVEN)] {
            let scratch = Scratch::new();
            encode(&program, &scratch, gop, options);
            scratch.write("parts.txt", "file one-cut.mp4\nfile in.mp4\nfile in.mp4\n");
            for arguments in [
                "-i in.mp4 -c copy one.mkv -c copy one.ts -c copy -tag:v hvc1 -video_track_timescale 600 one.mov \
                 -c copy -movflags frag_keyframe+empty_moov one-fragmented.mp4 -c copy -t 1.1 one-cut.mp4 \
                 -c copy -frag_duration 200000 -movflags negative_cts_offsets+delay_moov one-negative.mp4 \
                 -c copy -output_ts_offset 95441 one-wrap.ts -c copy -omit_video_pes_length 0 -muxrate 900k one-cbr.ts",
                "-ss 0.9 -i in.mp4 -c copy one-late.mp4 -c copy one-late.mkv -c copy one-late.ts",
                "-i one.mkv -c copy one-rounded.mp4 -c copy one-rounded.ts",
                "-f concat -i parts.txt -c copy one-joined.mp4",
                &format!("-i in.mp4 {HLS} {DASH} -c copy -f segment -segment_time 0.5 segment%d.ts"),
            ] {
                assert_eq!(ffmpeg(&program, &scratch, arguments).1, "", "{arguments}");
            }
            let singles = scratch.names().into_iter().filter(|name| name.starts_with("one"));
            for name in singles.chain(["hls", "dash", "segment"].map(String::from)) {
                let report = verified(&read_all(&scratch, &name));
                assert!(report.passed && report.coded_pictures > 20, "{program} {gop} {options} {name}: {report}");
            }
        }
    }
}

#[test]
#[ignore = "needs FFmpeg"]
fn a_missing_repeated_or_misplaced_segment_is_named() {
    for gop in [OPEN_GOP, CLOSED_GOP] {
        let scratch = Scratch::new();
        encode("ffmpeg", &scratch, gop, "");
        ffmpeg("ffmpeg", &scratch, &format!("-i in.mp4 {HLS} {DASH}"));
        for (prefix, first) in [("hls", 0), ("dash", 1)] {
            let files = read_all(&scratch, prefix);
            let arranged = |order: &[usize]| {
                verified(
                    &(0..first).chain(order.iter().map(|index| first + index)).map(|index| &files[index]).collect_vec(),
                )
            };
            for (order, words, file) in [(&[0, 2, 3][..], "missing", 1), (&[0, 1, 1, 2], "repeated", 2)] {
                let report = arranged(order);
                let is_named =
                    |only: &Finding| only.message.contains(words) && only.file == Some((first + file).to_string());
                assert!(matches!(errors(&report)[..], [only] if is_named(only)), "{gop} {prefix} {order:?}: {report}");
            }
            assert!(!arranged(&[1, 0, 2]).passed, "{gop} {prefix}");
        }
    }
}

/// Drops, repeats or swaps some neighbouring `pieces`, or cuts one short, as networks and editors do.
fn rearranged(mut pieces: Vec<Vec<u8>>, random: &mut TestRng) -> (String, Vec<u8>) {
    let count = [1, 1, 2, 5][random.random_range(0..4)];
    let at = random.random_range(0..pieces.len() - count - 1);
    let what = ["drop", "drop", "repeat", "swap", "cut"][random.random_range(0..5)];
    match what {
        "drop" => drop(pieces.drain(at..at + count)),
        "repeat" => drop(pieces.splice(at..at, pieces[at..at + count].to_vec())),
        "swap" => pieces.swap(at, at + count),
        _ => pieces[at].truncate(random.random_range(4..12)),
    }
    (format!("{what} {count} at {at}"), pieces.concat())
}

/// Overwrites some bytes in the middle of `file`, as a failing disk or an interrupted download does.
fn overwritten(mut file: Vec<u8>, random: &mut TestRng) -> (String, Vec<u8>) {
    let (at, count) = (random.random_range(file.len() / 8..file.len() * 2 / 3), random.random_range(1..600));
    let byte = [0, 0, 0xff][random.random_range(0..3)];
    file[at..at + count].fill(byte);
    (format!("{count} times {byte} at {at}"), file)
}

#[test]
#[ignore = "needs FFmpeg"]
fn seeded_damage_that_ffmpeg_notices_has_a_finding() {
    const COMPLAINTS: [&str; 6] = ["Could not find ref", "RPS", "PPS", "SPS", "VPS", "Duplicate POC"];
    let rounds = std::env::var("RPSOPT_DAMAGE_ROUNDS").map_or(8, |rounds| rounds.parse().unwrap());
    let (mut random, mut noticed, mut missed) = (seeded(25), 0, Vec::new());
    for gop in [OPEN_GOP, CLOSED_GOP] {
        let scratch = Scratch::new();
        encode("ffmpeg", &scratch, gop, "-an");
        ffmpeg(
            "ffmpeg",
            &scratch,
            "-i in.mp4 -c copy in.hevc -c copy in.ts -c copy in.mkv -c copy -frag_duration 300000 -f mp4 in.ismv",
        );
        for (name, format) in
            [("in.hevc", "hevc"), ("in.ts", "mpegts"), ("in.mp4", "mp4"), ("in.ismv", "mp4"), ("in.mkv", "matroska")]
        {
            let file = fs::read(scratch.path(name)).unwrap();
            let sound = verified(&[&file]);
            for round in 0..rounds {
                let (what, damaged) = match format {
                    "hevc" if round % 4 < 3 => {
                        rearranged(mp4::units(&file).into_iter().map(|unit| join([unit])).collect(), &mut random)
                    }
                    "mpegts" if round % 4 < 3 => {
                        rearranged(file.chunks(PACKET).map(<[u8]>::to_vec).collect(), &mut random)
                    }
                    _ => overwritten(file.clone(), &mut random),
                };
                scratch.write("damaged", &damaged);
                let decode = format!("-threads 1 -f {format} -i damaged -fps_mode passthrough -f framecrc -");
                let (frames, log) = ffmpeg("ffmpeg", &scratch, &decode);
                let frames = frames.lines().filter(|line| !line.starts_with('#')).count() as u64;
                let complains = COMPLAINTS.iter().any(|words| log.contains(words));
                if !complains && frames >= sound.coded_pictures {
                    continue;
                }
                noticed += 1;
                let Ok(report) = rpsopt::verify(Source::reader("damaged", &damaged[..]), &Default::default()) else {
                    continue;
                };
                let has_finding =
                    report.findings.iter().any(|finding| ![DpbSize, Reorder, Latency].contains(&finding.kind));
                // A bare stream keeps no trace of unused pictures that were the last of a sequence, or of a lost end.
                let is_traceless = format == "hevc" && !complains && frames == report.coded_pictures;
                if !has_finding && !is_traceless {
                    missed.push(format!("{gop} {name}, {what}: {frames} frames, {log}{report}"));
                }
            }
        }
    }
    assert!(missed.is_empty(), "{} of {noticed}:\n{}", missed.len(), missed.join("\n"));
    assert!(noticed >= 3 * rounds, "{noticed}");
}
