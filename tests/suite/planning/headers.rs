//! `[video]` and `[tools]`: the parameter sets say what they state, as other programs read them.

use std::{collections::BTreeMap, io::Cursor};

use cros_codecs::codec::h265::parser::{Nalu, Parser};
use itertools::Itertools;
use rpsopt::{
    ChromaFormat, Format, GopBuilder, Input, InputBuilder, Options, Plan, Source, Template, Tier, ToolsBuilder,
};
use scuffle_h265::HEVCDecoderConfigurationRecord;

use crate::common::{plans::*, *};

const GOP: &str = "sequence.frames = 3\ngop = { structure = 'low-delay', size = 1, refs = 2 }\n";

/// Every key away from its default, but for those that rule out one of these.
const STATED: &str = "
[video]
width = 1030
height = 201
fps = 30
chroma_format = '4:2:2'
bit_depth = 10
chroma_bit_depth = 9
colour_primaries = 'bt2020'
transfer = 'smpte2084'
matrix = 9
full_range = true
sample_aspect_ratio = '14:10'
bit_rate_kbps = 9000
level = '4.1'
tier = 'high'

[tools]
ctb_size = 32
min_cb_size = 16
min_tb_size = 8
max_tb_size = 16
tb_depth_inter = 1
tb_depth_intra = 0
amp = false
sao = false
tmvp = false
strong_intra_smoothing = false
scaling_lists = true
pcm = true
pcm_sizes = [32, 32]
pcm_bit_depth = [8, 7]
pcm_loop_filter = false
tiles = [4, 3]
filter_across_tiles = false
filter_across_slices = false
dependent_slices = true
init_qp = 30
cu_qp_delta = true
qp_group_size = 16
chroma_qp_offsets = [-2, 3]
slice_chroma_qp_offsets = true
deblocking_offsets = [1, -4]
deblocking_override = true
sign_hiding = true
transform_skip = true
transquant_bypass = true
constrained_intra = true
cabac_init = true
weighted_pred = true
weighted_bipred = true
merge_level = 3
";

/// The keys that [`STATED`] rules out.
const OTHERS: &str =
    "video = { width = 64, height = 64, chroma_location = 'topleft', sample_aspect_ratio = '16/11', matrix = 'bt709' }
tools = { wavefronts = true, deblocking = false, ctb_size = 16 }";

fn planned(tables: &str) -> Plan {
    quick(&format!("{GOP}{tables}"))
}

fn emit(plan: &Plan, format: Format) -> Vec<u8> {
    plan.emit(format).unwrap().bytes
}

/// Every syntax element of the parameter sets, as FFmpeg's `trace_headers` reads it.
fn traced(plan: &Plan) -> BTreeMap<String, i64> {
    let scratch = Scratch::new();
    let file = scratch.write("probe.265", emit(plan, Format::Probe));
    let log = text(&run("ffmpeg", ["-i", &file, "-c", "copy", "-bsf:v", "trace_headers", "-f", "null", "-"]).stderr);
    let element = |line: &str| {
        let (value, _, _, name) = line.split_whitespace().rev().next_tuple()?;
        Some((name.to_owned(), value.parse().ok()?))
    };
    log.lines().take_while(|line| !line.contains("Slice Segment Header")).filter_map(element).collect()
}

#[test]
#[ignore = "needs FFmpeg"]
fn ffmpeg_reads_every_stated_key() {
    let stated = "general_profile_idc=4 general_tier_flag=1 general_level_idc=123 general_max_10bit_constraint_flag=1
        general_max_8bit_constraint_flag=0 general_max_422chroma_constraint_flag=1
        general_max_420chroma_constraint_flag=0
        general_intra_constraint_flag=0 general_lower_bit_rate_constraint_flag=1 chroma_format_idc=2
        pic_width_in_luma_samples=1040 pic_height_in_luma_samples=208 conf_win_right_offset=5 conf_win_bottom_offset=7
        bit_depth_luma_minus8=2 bit_depth_chroma_minus8=2 colour_primaries=9 transfer_characteristics=16
        matrix_coefficients=9 video_full_range_flag=1 aspect_ratio_idc=255 sar_width=7 sar_height=5
        log2_min_luma_coding_block_size_minus3=1 log2_diff_max_min_luma_coding_block_size=1
        log2_min_luma_transform_block_size_minus2=1 log2_diff_max_min_luma_transform_block_size=1
        max_transform_hierarchy_depth_inter=1 max_transform_hierarchy_depth_intra=0 amp_enabled_flag=0
        sample_adaptive_offset_enabled_flag=0 sps_temporal_mvp_enabled_flag=0 strong_intra_smoothing_enabled_flag=0
        scaling_list_enabled_flag=1 pcm_sample_bit_depth_luma_minus1=7 pcm_sample_bit_depth_chroma_minus1=6
        log2_min_pcm_luma_coding_block_size_minus3=2 log2_diff_max_min_pcm_luma_coding_block_size=0
        pcm_loop_filter_disabled_flag=1 num_tile_columns_minus1=3 num_tile_rows_minus1=2 uniform_spacing_flag=1
        loop_filter_across_tiles_enabled_flag=0 pps_loop_filter_across_slices_enabled_flag=0
        dependent_slice_segments_enabled_flag=1 init_qp_minus26=4 diff_cu_qp_delta_depth=1 pps_cb_qp_offset=-2
        pps_cr_qp_offset=3 pps_slice_chroma_qp_offsets_present_flag=1 pps_beta_offset_div2=1 pps_tc_offset_div2=-4
        deblocking_filter_override_enabled_flag=1 sign_data_hiding_enabled_flag=1 transform_skip_enabled_flag=1
        transquant_bypass_enabled_flag=1 constrained_intra_pred_flag=1 cabac_init_present_flag=1 weighted_pred_flag=1
        weighted_bipred_flag=1 log2_parallel_merge_level_minus2=1";
    let others = "chroma_sample_loc_type_top_field=2 chroma_sample_loc_type_bottom_field=2 aspect_ratio_idc=4
        colour_primaries=2 matrix_coefficients=1 video_full_range_flag=0 entropy_coding_sync_enabled_flag=1
        pps_deblocking_filter_disabled_flag=1 log2_diff_max_min_luma_transform_block_size=2";
    // FFmpeg decodes only equal bit depths.
    for (tables, expected) in [(&*STATED.replace("chroma_bit_depth = 9", ""), stated), (OTHERS, others)] {
        let read = traced(&planned(tables));
        for (name, value) in expected.split_whitespace().filter_map(|pair| pair.split_once('=')) {
            assert_eq!(read.get(name), Some(&value.parse().unwrap()), "{name}");
        }
    }
}

#[test]
#[ignore = "needs FFmpeg"]
fn ffmpeg_agrees_with_each_format_its_level_and_each_colour_name() {
    let scratch = Scratch::new();
    let shown = |video: &str, entries: &str| {
        let file = scratch.write("probe.265", emit(&planned(&format!("video = {{ {video} }}")), Format::Probe));
        let entries = format!("stream={entries}");
        text(&run("ffprobe", ["-v", "error", "-show_entries", &entries, "-of", "csv=p=0", &file]).stdout)
            .trim()
            .to_owned()
    };
    for (format, depth, pixels) in [
        ("400", 8, "gray"),
        ("400", 10, "gray10le"),
        ("420", 12, "yuv420p12le"),
        ("422", 8, "yuv422p"),
        ("444", 10, "yuv444p10le"),
    ] {
        let video = format!("width = 66, height = 34, chroma_format = {format}, bit_depth = {depth}");
        assert_eq!(shown(&video, "profile,width,height,pix_fmt,level"), format!("Rext,66,34,{pixels},30"));
    }
    for [matrix, transfer, primaries] in [
        ["bt2020nc", "arib-std-b67", "bt2020"],
        ["smpte170m", "iec61966-2-1", "smpte432"],
        ["ictcp", "bt470bg", "ebu3213"],
    ] {
        let video = format!(
            "width = 64, height = 64, matrix = '{matrix}', transfer = '{transfer}', colour_primaries = '{primaries}'"
        );
        assert_eq!(
            shown(&video, "color_space,color_transfer,color_primaries"),
            format!("{matrix},{transfer},{primaries}")
        );
    }
}

#[test]
fn other_parsers_read_the_format_from_annex_b_hvcc_and_sdp() {
    let plan = planned(STATED);
    let stream = emit(&plan, Format::Annexb);
    let (mut cursor, mut parser) = (Cursor::new(&stream[..]), Parser::default());
    parser.parse_vps(&Nalu::next(&mut cursor).unwrap()).unwrap();
    let sps = parser.parse_sps(&Nalu::next(&mut cursor).unwrap()).unwrap().clone();
    let vui = &sps.vui_parameters;
    assert_eq!((sps.chroma_format_idc, sps.bit_depth_luma_minus8, sps.bit_depth_chroma_minus8), (2, 2, 1));
    assert_eq!([vui.colour_primaries, vui.transfer_characteristics, vui.sar_width, vui.sar_height], [9, 16, 7, 5]);
    let pps = parser.parse_pps(&Nalu::next(&mut cursor).unwrap()).unwrap();
    assert_eq!((pps.num_tile_columns_minus1, pps.init_qp_minus26, pps.tc_offset_div2), (3, 4, -4));

    let record = HEVCDecoderConfigurationRecord::demux(Cursor::new(emit(&plan, Format::Hvcc))).unwrap();
    assert_eq!((record.general_profile_idc, record.general_tier_flag, record.general_level_idc), (4, true, 123));
    assert_eq!((record.chroma_format_idc, record.bit_depth_luma_minus8, record.bit_depth_chroma_minus8), (2, 2, 1));
    let sdp = text(&emit(&plan, Format::Sdp));
    assert_has(&sdp, &["profile-id=4;tier-flag=1;level-id=123;interop-constraints=9D0800000000;"]);
}

#[test]
fn the_listing_and_the_builder_have_every_key() {
    let tools = (ToolsBuilder::new().ctb_size(32).min_cb_size(16).min_tb_size(8).max_tb_size(16))
        .tb_depth_inter(1)
        .tb_depth_intra(0)
        .amp(false)
        .sao(false)
        .tmvp(false)
        .strong_intra_smoothing(false)
        .scaling_lists(true)
        .pcm(true)
        .pcm_sizes(32, 32)
        .pcm_bit_depth(8, 7)
        .pcm_loop_filter(false)
        .tiles(4, 3)
        .filter_across_tiles(false)
        .filter_across_slices(false)
        .dependent_slices(true)
        .init_qp(30)
        .cu_qp_delta(true)
        .qp_group_size(16)
        .chroma_qp_offsets(-2, 3)
        .slice_chroma_qp_offsets(true)
        .deblocking_offsets(1, -4)
        .deblocking_override(true)
        .sign_hiding(true)
        .transform_skip(true)
        .transquant_bypass(true)
        .constrained_intra(true)
        .cabac_init(true)
        .weighted_pred(true)
        .weighted_bipred(true)
        .merge_level(3);
    let builder = InputBuilder::new("test.toml").frames(3).gop(GopBuilder::low_delay(1).refs(2, 2));
    let stated = (builder.clone().picture_size(1030, 201).frame_rate(30, 1).chroma_format(ChromaFormat::Yuv422))
        .bit_depth(10)
        .chroma_bit_depth(9)
        .colour_description(9, 16, 9)
        .full_range(true)
        .sample_aspect_ratio(7, 5)
        .bit_rate_kbps(9000)
        .min_level(4, 1)
        .tier(Tier::High)
        .tools(tools);
    let others = (builder.picture_size(64, 64).chroma_location(2).sample_aspect_ratio(16, 11))
        .colour_description(2, 2, 1)
        .tools(ToolsBuilder::new().wavefronts(true).deblocking(false).ctb_size(16));
    for (builder, tables) in [(stated, STATED), (others, OTHERS)] {
        let (read, built) =
            (planned(tables), rpsopt::optimize(&builder.build().unwrap(), &Options::default()).unwrap());
        let listing = text(&emit(&read, Format::Toml));
        assert_eq!(text(&emit(&built, Format::Toml)), listing);
        assert_eq!(emit(&quick(&listing), Format::Annexb), emit(&read, Format::Annexb));
    }
}

#[test]
fn the_profile_the_tier_and_the_level_follow() {
    for (tables, expected) in [
        ("video = { bit_depth = 9 }", "Main 10, level 4.1;"),
        ("video = { chroma_format = 'monochrome', bit_depth = 10 }", "Monochrome 12, level 4.1;"),
        ("video = { chroma_bit_depth = 12 }", "Main 12, level 4.1;"),
        ("video = { chroma_format = '4:4:4', matrix = 'rgb' }", "Main 4:4:4, level 4.1;"),
        ("video = { bit_rate_kbps = 20000 }", "Main, level 4.1;"),
        ("video = { bit_rate_kbps = 20001 }", "Main, level 4.1 in the High tier;"),
        ("video = { bit_rate_kbps = 40000, tier = 'main' }", "Main, level 5.1;"),
        ("video = { bit_rate_kbps = 33340, chroma_format = 422 }", "Main 4:2:2 10, level 4.1;"),
        ("video = { width = 64, height = 64, tier = 'high' }", "Main, level 4 in the High tier;"),
        ("video = { level = 5.1, bit_rate_kbps = 30000 }", "Main, level 5.1;"),
        ("video = { level = 3 }", "Main, level 4.1;"),
        ("tools.tiles = [6, 1]", "Main, level 5;"),
        ("video = { width = 15360, height = 8640, fps = 30 }", "Main, level 7;"),
    ] {
        assert_has(&planned(tables).to_string(), &[expected]);
    }
    let six_references =
        "video = { width = 7680, height = 4320, fps = 30 }\ngop = { structure = 'low-delay', size = 1, refs = 6 }";
    assert_eq!(report(&quick(six_references))["general_level_idc"], 189);
}

#[test]
fn keys_that_hevc_cannot_signal_together_are_refused() {
    for (tables, message) in [
        ("video = { chroma_format = 422, width = 99 }", "use 98 or 100"),
        ("video.chroma_format = '4:1:1'", "\"4:2:2\""),
        ("video.matrix = 'gbr'", "needs 4:4:4"),
        ("video.transfer = 'hdr'", "\"smpte2084\""),
        ("video = { chroma_format = 444, chroma_location = 0 }", "only for 4:2:0"),
        ("video.sample_aspect_ratio = '0:0'", "from 1 to 65535"),
        ("video.level = 5\nlimits.level = 4.1", "asks for level 5, but [limits] allows 4.1"),
        ("video = { bit_rate_kbps = 30000, tier = 'main' }\nlimits.level = 4.1", "allows 20000 kbit/s"),
        ("video = { width = 3840, height = 2160 }\ntools.ctb_size = 16", "raise `ctb_size` to 32"),
        ("video.sao = false", "move it under [tools]"),
        ("tools.ctb_size = 0", "can be 16, 32, 64"),
        ("tools = { ctb_size = 16, min_cb_size = 32 }", "can be 8, 16"),
        ("tools.min_tb_size = 8", "can be 4"),
        ("tools = { ctb_size = 16, max_tb_size = 32 }", "can be 4, 8, 16"),
        ("tools = { ctb_size = 16, tb_depth_intra = 3 }", "use 2 at most"),
        ("tools.pcm_sizes = 16", "add `pcm = true`"),
        ("tools = { pcm = true, pcm_sizes = [32, 16] }", "cannot be 16"),
        ("tools = { pcm = true, pcm_bit_depth = 10 }", "above the video's bit depth"),
        ("tools.tiles = [8, 1]", "use [7, 17] at most"),
        ("tools = { tiles = 2, wavefronts = true }", "keep one of them"),
        ("tools.qp_group_size = 32", "add `cu_qp_delta = true`"),
        ("tools.init_qp = -1", "use 0 to 51"),
    ] {
        refused(&format!("{GOP}{tables}"), &[message]);
    }
}

#[test]
fn a_range_extensions_template_allows_inter_pictures_and_keeps_its_level_check() {
    let headers = emit(&planned("video = { chroma_format = 422, bit_depth = 10 }"), Format::Annexb);
    let under = |headers: &[u8], toml: &str| {
        let template = Template::read(Source::reader("template", headers)).unwrap();
        template.optimize(&Input::read("test.toml", toml.as_bytes()).unwrap(), &Options::default()).unwrap()
    };
    assert_eq!(under(&headers, GOP).warnings(), [""; 0]);
    assert_has(&under(&headers, &format!("{GOP}video.matrix = 'bt709'")).warnings()[0], &["the template's colours"]);
    // Three frames fit the level's DPB, but a sequencer runs on past them.
    let error = under(&headers, &GOP.replace("refs = 2", "refs = 7")).sequencer().err().unwrap();
    assert_has(&error.to_string(), &["the template's level is too low"]);

    // The constraint flags start with these two bytes. Bit 5 of the second is `general_intra_constraint_flag`.
    let mut intra = headers.clone();
    headers.windows(2).positions(|bytes| bytes == [0x9d, 0x08]).for_each(|at| intra[at + 1] |= 0x20);
    assert_eq!(under(&intra, GOP).warnings(), ["the template's profile allows only intra pictures"]);
}

#[test]
fn an_hm_configuration_gives_its_picture_format() {
    let cfg = crate::common::inputs::cfg() + "\nInputChromaFormat : 422\nInternalBitDepth : 12\nIntraQPOffset : -7\n";
    let plan = rpsopt::optimize(&Input::read("in.cfg", cfg.as_bytes()).unwrap(), &Options::default()).unwrap();
    assert_has(&plan.to_string(), &["Main 4:2:2 12, level"]);
    assert_eq!(step(&plan, 1)[0].qp_offset, -7);
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn the_shared_plans_conform_and_claim_no_more_than_is_proven() {
    let case = |name: &str| shared(&format!("cases/plans/{name}"));
    let optimized = |input: &str, more: &[&str]| json(&[&["optimize", input, "--effort", "0"], more].concat());
    let refilled = optimized(&case("refill-nine.toml"), &[]);
    let used = refilled["sets"].as_array().unwrap().iter().map(|set| numbers(&set["refs"]).len());
    assert_eq!(used.max(), Some(8));
    let covered = optimized(&case("empty-set.toml"), &["--prediction", "sps"])["bound_covers"].to_string();
    assert_has(&covered, &["without an empty set 0"]);
    assert_eq!(optimized(&case("level-7.toml"), &[])["general_level_idc"], 189);
    let under_template = optimized(&path("configs/low-delay-p.toml"), &["--template", &case("template-422.265")]);
    assert_eq!(under_template["warnings"], serde_json::json!([]));
}
