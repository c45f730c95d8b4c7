//! Under default settings, an output is what its name says, names no folder, and loses no video later.

use std::fs;

use crate::common::*;

#[test]
fn an_outputs_name_picks_its_format_or_is_refused() {
    let (scratch, gop) = (Scratch::new(), path("configs/x265-pyramid.toml"));
    for (name, start) in
        [("rows.cfg", "Frame1"), ("page.html", "<!DOCTYPE html>"), ("sets.h", "#include"), ("gop.toml", "[gop]")]
    {
        json(&["optimize", &gop, "--effort", "0", "-o", &scratch.path(name)]);
        let written = fs::read_to_string(scratch.path(name)).unwrap();
        assert!(written.contains(start) && !written.contains(&path("configs")), "{name}");
    }
    let stream = scratch.write("in.265", probe_with("gop = { structure = 'low-delay' }", |_| true));
    let refused: [(&[&str], &str); 6] = [
        (&["optimize", &gop], "qpfile.txt"),
        (&["optimize", &gop], "a.mp4"),
        (&["optimize", &gop, "--format", "svg"], "a.html"),
        (&["design"], "d.cfg"),
        (&["rewrite", &stream], "r.mp4"),
        (&["inspect", &stream], "i.cfg"),
    ];
    for (command, name) in refused {
        assert_has(&refusal(&[command, &["-o", &scratch.path(name)]].concat()), &[name, "the name stands for"]);
        assert!(!scratch.names().contains(&name.into()));
    }
}

#[test]
fn x265s_arguments_add_no_delay_and_leave_the_qps_to_a_rate() {
    let export = |gop: &str, more: &[&str]| {
        let (gop, qpfile) = (path(&format!("configs/{gop}.toml")), Scratch::new());
        json(
            &[&["optimize", &gop, "--effort", "0", "--format", "x265", "-o", &qpfile.path("qpfile.txt")], more]
                .concat(),
        )
    };
    let live = export("x265-low-delay", &["--bitrate", "500", "--buffer-ms", "400"])["x265_params"].to_string();
    assert_has(&live, &["rc-lookahead=0", "frame-threads=1", "bitrate=500", "vbv-bufsize=200"]);
    let stored = export("x265-pyramid", &["--crf", "24"])["x265_params"].to_string();
    assert!(stored.contains("crf=24:cutree=0") && !stored.contains("qp=") && !live.contains("qp="), "{stored}");
}

#[test]
fn the_limit_on_both_lists_together_fits_a_generated_gop() {
    let plan =
        plan("gop = { structure = 'hierarchical', size = 8, refs = 3 }\nlimits.total_active_refs = 3", |options| {
            options.effort = 0
        });
    let report = report(&plan);
    assert_eq!(
        pictures(&report).iter().map(|(_, picture)| numbers(&picture["active"]).iter().sum::<i64>()).max(),
        Some(3)
    );
}

#[test]
#[ignore = "needs FFmpeg with libx265"]
fn a_rewritten_file_still_joins_and_an_initialization_segment_keeps_its_segments() {
    let scratch = Scratch::new();
    let script = r#"cd "$0"; make() { ffmpeg -v error -f lavfi -i testsrc2=s=96x64:d=2 -c:v libx265 -x265-params log-level=none:keyint=10:open-gop=0 "$@"; }
        make a.mp4; make -vf hflip b.mp4
        mkdir hls; make -f hls -hls_time 0.4 -hls_segment_type fmp4 hls/s.m3u8
        printf "file ra.mp4\nfile b.mp4\nfile ra.mp4\n" > new.txt; printf "file a.mp4\nfile b.mp4\nfile a.mp4\n" > old.txt"#;
    run("sh", ["-ec", script, &scratch.path("")]);
    assert!(
        json(&["rewrite", &scratch.path("a.mp4"), "-o", &scratch.path("ra.mp4")])["standalone_saving"].as_u64()
            > Some(0)
    );
    let joined = |list: &str| {
        let (list, all) = (scratch.path(list), scratch.path(&format!("{list}.mp4")));
        run("ffmpeg", ["-v", "error", "-f", "concat", "-i", &list, "-c", "copy", &all]);
        run("ffmpeg", ["-i", &all, "-f", "framemd5", "-"])
            .stdout
            .split(|&byte| byte == b'\n')
            .filter(|line| !line.starts_with(b"#"))
            .map(Vec::from)
            .collect::<Vec<_>>()
    };
    let old = joined("old.txt");
    assert!(old.len() > 150 && joined("new.txt") == old);

    let [init, first, folder] = ["hls/init.mp4", "hls/s0.m4s", "hls"].map(|name| scratch.path(name));
    let before = fs::read(&init).unwrap();
    assert_has(
        &refusal(&["rewrite", &init, &first, "--out-dir", &folder]),
        &["initialization segment", "is not among the files"],
    );
    assert_eq!(fs::read(&init).unwrap(), before);
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn a_pipe_whose_pictures_may_change_under_a_plan_fails() {
    let stream = fs::read(shared("cases/defaults/slices.265")).unwrap();
    rpsopt()
        .args(["rewrite", "-", "-o", "-", "--plan", &path("configs/x265-pyramid.toml")])
        .write_stdin(stream)
        .assert()
        .code(2);
}

#[test]
#[ignore = "needs the x265 command, and RPSOPT_NEW_FFMPEG"]
fn x265_keeps_the_structure_under_a_rate_and_ffmpeg_gets_the_times_right() {
    let scratch = Scratch::new();
    let [clip, qpfile, bare, muxed] = ["in.y4m", "qpfile.txt", "out.265", "out.mp4"].map(|name| scratch.path(name));
    run("ffmpeg", ["-v", "error", "-f", "lavfi", "-i", "testsrc2=s=192x128:d=4", "-pix_fmt", "yuv420p", &clip]);
    let rates: [&[&str]; 3] = [&[], &["--crf", "30"], &["--bitrate", "100", "--buffer-ms", "1000"]];
    for (name, rate) in itertools::iproduct!(["low-delay", "pyramid", "hierarchy"], rates) {
        let gop = path(&format!("configs/x265-{name}.toml"));
        let export = json(
            &[&["optimize", &gop, "--effort", "0", "--frames", "100", "--format", "x265", "-o", &qpfile], rate]
                .concat(),
        );
        let words = |key: &str| export[key].as_array().map(|words| words.iter().map(|word| word.as_str().unwrap()));
        let follows = |stream: &str| {
            let report = verdict(&[stream, "--plan", &gop, "--frames", "100"]);
            assert!(report["passed"] == true, "{name} {rate:?}: {report}");
        };
        if name != "hierarchy" {
            run("x265", words("x265_args").unwrap().chain(["--input", &clip, "--output", &bare]));
            follows(&bare);
        }
        if let Some(words) = words("ffmpeg_args") {
            run(&setting("RPSOPT_NEW_FFMPEG"), ["-y", "-i", &clip].into_iter().chain(words).chain([&muxed[..]]));
            follows(&muxed);
        }
    }
}
