//! An estimate is that of a long stream at full size, and of the user's own video.

use std::fs;

use itertools::Itertools;

use super::*;
use crate::common::*;

/// The BD-rate of `other` against `anchor` on a clip, if an intra picture costs 10 inter pictures and frames of `luma`
/// that are blank get a random PSNR.
fn bd_rate(anchor: &str, other: &str, frames: usize, luma: fn(usize, usize, usize) -> u8) -> f64 {
    let options = measured_by(|trial| {
        let (mut psnr, mut picture_bits) = (vec![0.0; trial.pictures().len()], vec![0; trial.pictures().len()]);
        let is_reordered = !trial.pictures().is_sorted_by_key(|picture| picture.frame);
        for picture in trial.pictures() {
            let is_blank = trial.excerpt().frames()[picture.frame][..64 * 64].iter().all_equal();
            let cost = if picture.lists[0].is_empty() { 1e7 } else { 1e6 };
            psnr[picture.frame] = if is_blank && is_reordered { 70.0 } else { 54.0 - 0.6 * f64::from(trial.qp()) };
            picture_bits[picture.frame] = (cost * (-f64::from(trial.qp()) / 6.0).exp2()) as u64;
        }
        let mut measured = Measurement::new(picture_bits.iter().sum(), psnr);
        measured.picture_bits = picture_bits;
        Ok(measured)
    });
    rpsopt::evaluate(&[input(anchor), input(other)], clip(y4m(frames, luma)), &options).unwrap().gops()[1]
        .bd_rate
        .unwrap()
}

#[test]
fn intra_pictures_weigh_what_their_period_gives_them() {
    let with = |period: u32| format!("{LOW_DELAY}[sequence]\nintra_period = {period}");
    let long_stream = |period: u32| 1.0 + 9.0 / f64::from(period);
    for (anchor, other) in [(60, 32), (32, 600), (300, 150), (8, 1)] {
        let expected = 100.0 * (long_stream(other) / long_stream(anchor) - 1.0);
        let measured = bd_rate(&with(anchor), &with(other), 61, drifting);
        assert!((measured - expected).abs() < 0.2, "{other} against {anchor}: {measured}, not {expected}");
    }
}

#[test]
fn blank_frames_cannot_swing_a_mean() {
    let fading = |x, y, frame| if frame < 40 { drifting(x, y, frame) } else { 16 };
    assert!(bd_rate(LOW_DELAY, HIERARCHY, 65, fading).abs() < 0.1);
}

#[test]
fn a_design_that_clearly_loses_in_ssim_is_not_accepted() {
    let mut options = rpsopt::DesignOptions::default();
    options.measure = measured_by(|trial| {
        let mut measured = theory(trial, 3.0);
        // SSIM follows the QP of the coarsest picture alone, and every gain in PSNR needs a steeper ladder.
        let (finest, coarsest) = trial.pictures().iter().map(|picture| picture.qp).minmax().into_option().unwrap();
        measured.ssim =
            vec![1.0 - 1e-4 * (f64::from(coarsest + coarsest.abs_diff(finest + 2)) / 6.0).exp2(); measured.psnr.len()];
        Ok(measured)
    });
    let design = rpsopt::design(&input(LOW_DELAY).into(), clip(y4m(33, drifting)), &options).unwrap();
    assert!(design.chosen().ssim_bd_rate.unwrap() < 1.0, "{design}");
}

#[test]
fn raw_yuv_and_a_list_of_qps_give_csv_without_folders() {
    let scratch = Scratch::new();
    let whole = y4m(9, drifting);
    let frames = whole[whole.iter().position(|&byte| byte == b'\n').unwrap() + 1..].chunks(6 + 64 * 96);
    let raw = scratch.write("=a.yuv", frames.flat_map(|frame| &frame[6..]).copied().collect_vec());
    let (gop, rows) = (scratch.write("gop.toml", LOW_DELAY), scratch.path("rows.csv"));
    assert_has(&refusal(&["evaluate", &gop, "--clip", &raw]), &["--clip-size"]);
    assert_has(&refusal(&["evaluate", &gop, "--clip", &raw, "--clip-size", "64x62"]), &["cut short"]);
    assert_has(&refusal(&["evaluate", &gop, "-o", &scratch.path("other.toml")]), &["other.toml"]);
    let report = json(&["evaluate", &gop, "--clip", &raw, "--clip-size", "64x64", "--qp", "22,27,32,37", "-o", &rows]);
    let from_y4m = json(&["evaluate", &gop, "--clip", &scratch.write("a.y4m", whole), "--qp", "37,22,27,32"]);
    assert!(report["qp"] == 32 && report["gops"][0]["results"] == from_y4m["gops"][0]["results"]);
    let rows = fs::read_to_string(rows).unwrap();
    let starts = rows.lines().skip(1).map(|row| row.split(',').take(5).join(" ")).collect_vec();
    assert_eq!(starts, [22, 27, 32, 37].map(|qp| format!("gop.toml '=a.yuv 0 9 {qp}")));
}

#[test]
fn a_design_stores_its_qp_names_no_folder_and_keeps_to_its_clips_format() {
    let scratch = Scratch::new();
    let (video, gop) = (scratch.write("clip.y4m", y4m(5, drifting)), scratch.path("gop.toml"));
    json(&["design", "--clip", &video, "--qp", "22", "--delay", "0", "--effort", "0", "-o", &gop]);
    let written = fs::read_to_string(&gop).unwrap();
    assert!(written.contains("\nqp = 22\n") && written.contains("clip.y4m") && !written.contains(&scratch.path("")));
    assert_eq!(json(&["evaluate", &gop, "--clip", &video])["qp"], 22);
    let fast = scratch.write("fast.y4m", [&b"YUV4MPEG2 W64 H64 F240:1\n"[..], &y4m(3, drifting)[41..]].concat());
    let limits = scratch.write("limits.toml", "limits.level = 1");
    assert_has(&refusal(&["design", &limits, "--clip", &fast]), &["64x64 at 240 frames a second", "level 1"]);
}

#[test]
#[ignore = "needs FFmpeg with libx265, and RPSOPT_NEW_FFMPEG"]
fn a_clip_measures_the_same_under_old_and_new_ffmpeg_and_keeps_its_colours() {
    let (scratch, new) = (Scratch::new(), Scratch::new());
    #[cfg(unix)]
    std::os::unix::fs::symlink(setting("RPSOPT_NEW_FFMPEG"), new.path("ffmpeg")).unwrap();
    let script = r#"cd "$0"; make() { ffmpeg -v error -f lavfi -i testsrc2=s=96x64:d=2 "$@"; }
        make -c:v mjpeg -pix_fmt yuvj420p full.mkv
        make -c:v libx265 -x265-params log-level=none:keyint=20:repeat-headers=1 whole.ts
        tail -c +$((188 * 12 + 1)) whole.ts > late.ts
        { head -c $((188 * 40)) whole.ts; tail -c +$((188 * 41 + 1)) whole.ts; } > lossy.ts
        make -c:v libx265 -x265-params log-level=none -pix_fmt yuv422p10le -color_primaries bt2020 -color_trc smpte2084 \
            -colorspace bt2020nc hdr.mp4"#;
    run("sh", ["-ec", script, &scratch.path("")]);
    let gop = scratch.write("gop.toml", LOW_DELAY);
    let both = |args: &[&str], name: &str| {
        [std::env::var("PATH").unwrap(), new.path("")].map(|path| {
            let piped = fs::read(scratch.path(name)).unwrap();
            let output = rpsopt()
                .args(args)
                .args(["--clip", "-", "--effort", "0"])
                .env("PATH", path)
                .write_stdin(piped)
                .output()
                .unwrap();
            assert!(output.status.success(), "{name}: {}", text(&output.stderr));
            text(&output.stdout)
        })
    };
    for name in ["full.mkv", "late.ts"] {
        let [old, new] = both(&["evaluate", &gop], name);
        assert_eq!(old, new, "{name}");
    }
    both(&["evaluate", &gop], "lossy.ts");
    for written in both(&["design", "--delay", "0"], "hdr.mp4") {
        assert_has(&written, &["bit_depth = 10", "4:2:2", "bt2020nc", "smpte2084"]);
    }
}

#[test]
#[ignore = "needs the x265 command"]
fn a_design_for_x265_says_first_how_it_does_against_x265s_own_decisions() {
    let scratch = Scratch::new();
    let (video, gop) = (scratch.write("clip.y4m", y4m(33, drifting)), scratch.path("gop.toml"));
    let limits = scratch.write("limits.toml", "limits = { qp_spread = 1, delay = 0 }");
    let report = json(&["design", &limits, "--clip", &video, "--encoder", "x265", "--effort", "0", "-o", &gop]);
    let [psnr, ssim] = ["bd_rate", "ssim_bd_rate"].map(|key| report["against_defaults"][key].as_f64().unwrap());
    let written = fs::read_to_string(gop).unwrap();
    assert_has(written.lines().nth(2).unwrap(), &["Against x265's own decisions"]);
    assert_eq!(written.contains("keep x265's defaults"), psnr > -0.1 || ssim > 1.0);
    assert_has(&written, &["rate control"]);
    assert_has(&refusal(&["design", "--encoder", "x265", "--encoder-arg=--subme=9"]), &["subme"]);
}
