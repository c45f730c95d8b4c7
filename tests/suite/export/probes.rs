//! Probe streams, judged by FFmpeg, libde265 and the referee.

use std::fs;

use itertools::Itertools;
use rpsopt::{Format, Prediction};
use serde_json::Value;

use crate::common::{judges::*, random::cases, *};

/// Makes a probe stream. Both decoders must give every picture, in mid-grey, and the referee must count the plan's bits.
fn probe(args: &[&str], scratch: &Scratch) -> Value {
    let stream = scratch.path("probe.265");
    let plan = json(&[&["optimize", "--effort", "0", "--format", "probe", "-o", &stream], args].concat());
    let (counted, frames) = (count("count", &stream), plan["frames"].as_u64().unwrap() as usize);
    assert_eq!(
        [&counted["rps_bits"], &counted["active_count_bits"]],
        [&plan["rps_bits"], &plan["active_count_bits"]],
        "{args:?}"
    );

    assert_eq!(count("headers", &stream)["long_term_bits"], plan["long_term_bits"], "{args:?}");

    assert_eq!(json(&["verify", &stream])["passed"], true);
    let pictures = ffmpeg(&stream, &args.join(" "));
    assert!(pictures.iter().all(|&byte| byte == 128) || pictures.chunks(2).all(|sample| sample == [0, 2]), "{args:?}");
    let shown = run(
        "ffprobe",
        ["-v", "error", "-count_frames", "-show_entries", "stream=nb_read_frames", "-of", "csv=p=0", &stream],
    );
    assert_eq!(text(&shown.stdout).trim().trim_end_matches(','), frames.to_string(), "{args:?}");
    assert!(libde265(&stream, scratch) == pictures, "{args:?}");
    plan
}

#[test]
#[ignore = "needs FFmpeg and libde265"]
fn every_configuration_decodes_with_either_refresh_and_a_short_last_gop() {
    let scratch = Scratch::new();
    for config in files(&path("configs"), "toml") {
        for refresh in ["cra", "idr"] {
            let mut toml: toml::Table = fs::read_to_string(&config).unwrap().parse().unwrap();
            let size = toml["gop"].get("size").map_or(8, |size| size.as_integer().unwrap());
            let sequence = format!(
                "frames = {}\nintra_period = {}\nrefresh = '{refresh}'\nrepeat_headers = true",
                5 * size + size * 2 / 3,
                2 * size
            );
            toml.insert("sequence".into(), sequence.parse::<toml::Table>().unwrap().into());
            toml.insert("video".into(), toml::toml!(width = 210 height = 118).into());
            probe(&[&scratch.write("gop.toml", toml.to_string())], &scratch);
        }
        probe(&[&config, "--frames", "11"], &scratch);
    }
}

#[test]
#[ignore = "needs FFmpeg and libde265"]
fn unusual_probes_decode() {
    let scratch = Scratch::new();
    let plan = probe(&[&path("tests/fixtures/everything.toml")], &scratch);
    let modification_bits: usize =
        pictures(&plan).iter().map(|(_, picture)| 2 * picture["list_modification_bits"].as_str().unwrap().len()).sum();
    assert!(
        modification_bits > 0
            && count("count", &scratch.path("probe.265"))["list_modification_bits"] == modification_bits
    );
    for (sequence, video, gop) in [
        ("frames = 700", "width = 2, height = 2", "structure = 'hierarchical', size = 64, refs = 4"),
        (
            "frames = 40, intra_period = 7, refresh = 'idr'",
            "width = 64, height = 64",
            "structure = 'hierarchical', size = 7",
        ),
        (
            "frames = 40, intra_period = 8, refresh = 'none'",
            "width = 72, height = 200",
            "structure = 'hierarchical', size = 4, refs = 3",
        ),
        (
            "frames = 9, intra_period = 1, slices_per_picture = 5",
            "width = 200, height = 130",
            "structure = 'low-delay', size = 1",
        ),
        (
            "frames = 300, intra_period = 90",
            "width = 16, height = 16",
            "structure = 'low-delay', size = 32, refs = 8, type = 'P'",
        ),
    ] {
        probe(
            &[&scratch
                .write("gop.toml", format!("sequence = {{ {sequence} }}\nvideo = {{ {video} }}\ngop = {{ {gop} }}"))],
            &scratch,
        );
    }
}

#[test]
#[ignore = "needs FFmpeg, libde265 and RPSOPT_TEST_FILES"]
fn probes_decode_under_real_encoders_parameter_sets() {
    let scratch = Scratch::new();
    let theirs = [
        "akiyo-turing",
        "akiyo-x265",
        "akiyo-kvazaar",
        "hm-ra8",
        "hm-tiles-slices",
        "hm-rext444",
        "hm-hrd",
        "svt-default",
    ];
    let ours = ["cbr-hrd", "weights-wavefronts"].map(|name| path(&format!("tests/fixtures/{name}.265")));
    for template in theirs.map(|name| shared(&format!("streams/{name}.265"))).iter().chain(&ours) {
        for config in ["configs/temporal-layers.toml", "tests/released/0.2/call.toml"] {
            probe(&[&path(config), "--frames", "7", "--template", template], &scratch);
        }
    }
}

#[test]
fn random_probes_pass_verify_whole_by_sub_stream_and_after_a_switch() {
    for case in cases(7, Prediction::None).take(200) {
        let stream = case.plan.emit(Format::Probe).unwrap().bytes;
        let whole = assert_verifies(&stream, Some(&case.plan), &case.toml);
        let is_tight = |layer: &serde_json::Value| {
            layer["dpb_size"] == layer["needed_dpb_size"] && layer["reorder"] == layer["needed_reorder"]
        };
        assert!(
            serde_json::json!(whole)["sub_layers"].as_array().unwrap().iter().all(is_tight),
            "{}\n{whole}",
            case.toml
        );
        for part in sub_streams(&stream).iter().chain(switched_streams(&stream).iter().step_by(16)) {
            assert_verifies(part, None, &case.toml);
        }
    }
}

#[test]
#[ignore = "needs FFmpeg and libde265"]
fn random_probes_decode_whole_and_by_sub_stream_in_the_bits_that_the_plan_claims() {
    let scratch = Scratch::new();
    for case in cases(1, Prediction::Everywhere).take(40) {
        let (stream, claimed) = (case.plan.emit(Format::Probe).unwrap().bytes, report(&case.plan));
        let file = scratch.write("probe.265", &stream);
        let (counted, headers) = (count("count", &file), count("headers", &file));
        assert_eq!(
            [&counted["rps_bits"], &counted["active_count_bits"], &headers["long_term_bits"]],
            [&claimed["rps_bits"], &claimed["active_count_bits"], &claimed["long_term_bits"]],
            "{}",
            case.toml
        );
        assert_eq!(claimed["frames"], units(&stream).iter().filter(|unit| starts_picture(unit)).count());
        let mut streams = if case.is_generated { sub_streams(&stream) } else { Vec::new() };
        streams.push(stream);
        assert_decodes(&streams, &scratch, &case.toml);
    }
}

#[test]
#[ignore = "needs FFmpeg and libde265"]
fn a_receiver_can_switch_up_at_each_switch_point() {
    let (scratch, mut points) = (Scratch::new(), 0);
    let stepwise = "pictures = [{ poc = 1, refs = [-1], temporal_id = 1 }, { poc = 2, refs = [-1], temporal_id = 1 },\n\
                    { poc = 3, refs = [-3] }]";
    let named =
        ["'low-delay'\ntemporal_layers = 2", "'low-delay'\ntemporal_layers = 3\nrefs = 3", "'hierarchical'\nsize = 8"];
    let gops = named.map(|rest| format!("structure = {rest}")).into_iter().chain([stepwise.into()]);
    for (gop, long_term) in gops.cartesian_product(["", "[long_term]\ninterval = 8\nrecovery_period = 11"]) {
        let toml = format!(
            "video = {{ width = 128, height = 48 }}\nsequence = {{ frames = 40, intra_period = 22, switch_points = true }}\n\
             [gop]\n{gop}\n{long_term}"
        );
        let streams = switched_streams(&crate::common::plans::quick(&toml).emit(Format::Probe).unwrap().bytes);
        assert!(streams.len() > 8, "{toml}");
        points += streams.len();
        assert_decodes(&streams, &scratch, &toml);
    }
    assert!(points > 150);
}

#[test]
#[ignore = "needs FFmpeg and libde265"]
fn probes_decode_in_every_picture_format_and_with_every_tool() {
    let scratch = Scratch::new();
    let formats = ["4:0:0", "4:2:0", "4:2:2", "4:4:4"].into_iter().cartesian_product([8, 10, 12]);
    let tools = [
        "ctb_size = 16\nmin_cb_size = 16\nmax_tb_size = 8\npcm = true\npcm_sizes = [16, 16]",
        "ctb_size = 32\ntb_depth_intra = 0\nsao = false\ntmvp = false\namp = false\ndeblocking = false",
        "cu_qp_delta = true\ninit_qp = 40\ntransquant_bypass = true\ntransform_skip = true\nscaling_lists = true",
        "weighted_pred = true\nweighted_bipred = true\ncabac_init = true\ndependent_slices = true\npcm = true",
        "slice_chroma_qp_offsets = true\ndeblocking_override = true\nfilter_across_slices = false\nmin_tb_size = 8\nmin_cb_size = 32",
    ];
    for ((chroma, depth), tools) in formats.zip(tools.into_iter().cycle()) {
        let video = format!("width = 202\nheight = 70\nchroma_format = '{chroma}'\nbit_depth = {depth}");
        let toml = format!("sequence.frames = 6\n[video]\n{video}\n[tools]\n{tools}");
        assert_decodes_to_grey(&toml, depth, &scratch);
    }
    // Slices of whole tiles or rows, and slices within them.
    for (tool, slices) in ["tiles = [2, 2]", "wavefronts = true"].into_iter().cartesian_product([1, 3, 5, 14]) {
        let toml = format!(
            "sequence = {{ frames = 6, slices_per_picture = {slices} }}\nvideo = {{ width = 600, height = 200 }}\n\
             tools = {{ ctb_size = 32, {tool} }}"
        );
        assert_decodes_to_grey(&toml, 8, &scratch);
    }
}

/// The probe stream of `toml`, which has six frames and no GOP, must give six frames of mid-grey in both decoders.
fn assert_decodes_to_grey(toml: &str, depth: u32, scratch: &Scratch) {
    let plan = crate::common::plans::quick(&format!("gop = {{ structure = 'hierarchical', size = 4 }}\n{toml}"));
    let (stream, sps) = (plan.emit(Format::Probe).unwrap().bytes, plan.parameter_sets().unwrap().sps_elements);
    assert_verifies(&stream, Some(&plan), toml);
    let unit = |chroma_formats: &[u32]| 1 + u32::from(chroma_formats.contains(&sps.chroma_format_idc));
    let width = sps.pic_width_in_luma_samples - unit(&[1, 2]) * sps.conf_win_right_offset;
    let height = sps.pic_height_in_luma_samples - unit(&[1]) * sps.conf_win_bottom_offset;
    let samples = 6 * width * height * [2, 3, 4, 6][sps.chroma_format_idc as usize] / 2;
    let grey = (1u16 << (depth - 1)).to_le_bytes()[..depth.div_ceil(8) as usize].repeat(samples as usize);
    let file = scratch.write("probe.265", stream);
    assert!(ffmpeg(&file, toml) == grey, "FFmpeg: {toml}");
    if sps.chroma_format_idc == 0 && depth > 8 {
        // libde265 1.0.11 decodes such pictures, but its command crashes on writing them.
        assert_has(&text(&run("libde265-dec265", ["-q", &file]).stderr), &["nFrames decoded: 6"]);
    } else {
        assert!(libde265(&file, scratch) == grey, "libde265: {toml}");
    }
}

#[test]
#[ignore = "needs a C compiler and libvulkan-dev"]
fn the_vulkan_export_compiles_beside_the_c_header_in_either_order() {
    let scratch = Scratch::new();
    scratch.write(
        "sets.h",
        crate::common::plans::quick("gop.structure = 'low-delay'").emit(Format::Vulkan).unwrap().bytes,
    );
    for [first, second] in [["sets.h", "rpsopt.h"], ["rpsopt.h", "sets.h"]] {
        let source = format!(
            "#include <{first}>\n#include <{second}>\n\
             int both(const rpsopt_picture *live) {{\n\
                 const rpsopt_vulkan_picture *planned = rpsopt_picture_at(0, 0);\n\
                 return live->slot + planned->selection->short_term_ref_pic_set_idx;\n}}\n"
        );
        let (file, folders) = (scratch.write("both.c", source), [scratch.path(""), path("capi/include")]);
        run("cc", ["-std=c99", "-Wall", "-Werror", "-fsyntax-only", "-I", &folders[0], "-I", &folders[1], &file]);
    }
}
