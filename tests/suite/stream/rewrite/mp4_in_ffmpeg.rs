//! Rewritten files, judged by FFmpeg.

use std::{fs, path::Path, process::Command};

use crate::common::{containers::*, *};
use itertools::Itertools;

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
    let folder = Path::new(env!("CARGO_BIN_EXE_rpsopt")).parent().unwrap().display().to_string();
    for (input, options, output, written) in [
        ("it's $(a) \"b\".mkv", "-output_ts_offset 7.123", "out put;.mkv", "out put;.mkv"),
        ("-12:30.mkv", "-output_ts_offset 77777.123", "-12:30.mkv", "-12:30.rewritten.mkv"),
        ("sound first.mkv", "-map 0:a -map 0:v", "plain", "plain"),
        ("silent.mkv", "-an", "out.ts", "out.mkv"),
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
        assert!(bits(&new) < bits(&old) && streams::size(&new) <= streams::size(&old), "{input}");
    }
    assert_eq!(scratch.names().len(), 8);
}
