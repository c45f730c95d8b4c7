//! Whole slice headers and the parameter sets' structures, read back by another crate's parser.

use std::io::Cursor;

use cros_codecs::codec::h265::parser::{Nalu, NaluType, Parser};
use itertools::Itertools;
use proptest::prelude::RngExt;
use rpsopt::{
    EmulationPrevention, ErrorKind, FrameRequest, ParameterSets, PredictionWeight, SliceDeblocking, SliceParameters,
};

use crate::common::{judges::*, plans::*, random, *};

const EVERY_TOOL: &str = "
    gop = { structure = 'hierarchical', size = 4, refs = 2 }
    long_term = { interval = 8 }
    [video]
    width = 1276
    height = 720
    bit_depth = 10
    colour_primaries = 'bt2020'
    transfer = 'smpte2084'
    matrix = 'bt2020nc'
    [tools]
    ctb_size = 32
    pcm = true
    tiles = [3, 2]
    dependent_slices = true
    init_qp = 33
    cu_qp_delta = true
    slice_chroma_qp_offsets = true
    deblocking_offsets = [1, -2]
    deblocking_override = true
    cabac_init = true
    weighted_pred = true
    weighted_bipred = true";

fn parser_of(sets: &ParameterSets) -> Parser {
    let (stream, mut parser) = (join(sets.units()), Parser::default());
    let mut cursor = Cursor::new(&stream[..]);
    while let Ok(nalu) = Nalu::next(&mut cursor) {
        match nalu.header.type_ {
            NaluType::VpsNut => drop(parser.parse_vps(&nalu).unwrap()),
            NaluType::SpsNut => drop(parser.parse_sps(&nalu).unwrap()),
            _ => drop(parser.parse_pps(&nalu).unwrap()),
        }
    }
    parser
}

/// Asserts that fields of the same names have the same values, whatever their integer types.
macro_rules! assert_same_fields {
    ($ours:expr, $theirs:expr; $($field:ident),+) => {
        $(assert_eq!(i64::from($ours.$field), i64::from($theirs.$field), stringify!($field));)+
    };
}

#[test]
fn every_value_of_a_slice_reads_back() {
    let (plan, mut random) = (quick(EVERY_TOOL), random::seeded(5));
    let sequencer = plan.sequencer().unwrap();
    let (mut parser, mut writer) = (parser_of(sequencer.parameter_sets()), sequencer.slice_header_writer());
    let mut escapes = 0;
    for (picture, address) in step(&plan, 30).iter().cartesian_product([0, 13, 919]) {
        // Small sizes beside a large one give runs of zeros, which need emulation prevention.
        let sizes = [1, 1 << 24, 2, random.random_range(1..9999)];
        let weight = PredictionWeight { delta_luma_weight: -3, delta_chroma_offset: [0, 9], ..Default::default() };
        let weights = [weight];
        let mut slice = SliceParameters::new(address, random.random_range(-12..=51));
        slice.entry_point_sizes = &sizes[..random.random_range(0..=4)];
        slice.dependent_slice_segment_flag = address == 13;
        [slice.slice_sao_luma_flag, slice.slice_sao_chroma_flag, slice.cabac_init_flag] = random.random();
        [slice.mvd_l1_zero_flag, slice.collocated_from_l1, slice.filters_stop_at_slice_edges] = random.random();
        slice.slice_temporal_mvp_enabled_flag = true;
        slice.collocated_ref_idx = picture.active()[usize::from(slice.collocated_from_l1)].saturating_sub(1).into();
        slice.five_minus_max_num_merge_cand = random.random_range(0..5);
        (slice.slice_cb_qp_offset, slice.slice_cr_qp_offset) = (random.random_range(-12..=12), 3);
        slice.deblocking = SliceDeblocking::Offsets(random.random_range(0..3), -2);
        (slice.luma_log2_weight_denom, slice.weights) = (6, [&weights[..], &[]]);

        let plain = writer.write(picture, &slice, EmulationPrevention::Omit).unwrap().to_vec();
        let escaped = writer.write(picture, &slice, EmulationPrevention::Insert).unwrap();
        let is_escape = |at: usize| escaped[..=at].ends_with(&[0, 0, 3]);
        assert_eq!((0..escaped.len()).filter(|&at| !is_escape(at)).map(|at| escaped[at]).collect_vec(), plain);
        escapes += escaped.len() - plain.len();
        let unit = join([&[escaped, &[0x80]].concat()[..]]);
        let read = parser.parse_slice_header(Nalu::next(&mut Cursor::new(&unit[..])).unwrap()).unwrap().header;
        let read_sizes = read.entry_point_offset_minus1[..read.num_entry_point_offsets as usize].iter().map(|n| n + 1);
        assert_eq!((read.segment_address, &read_sizes.collect_vec()[..]), (address, slice.entry_point_sizes));
        assert_same_fields!(slice, read; dependent_slice_segment_flag);
        if slice.dependent_slice_segment_flag {
            continue;
        }
        assert_eq!(33 + i32::from(read.qp_delta), slice.qp);
        assert_eq!(
            [read.sao_luma_flag, read.sao_chroma_flag],
            [slice.slice_sao_luma_flag, slice.slice_sao_chroma_flag]
        );
        assert_eq!([read.cb_qp_offset, read.cr_qp_offset].map(i32::from), [slice.slice_cb_qp_offset, 3]);
        assert_eq!(
            SliceDeblocking::Offsets(read.beta_offset_div2.into(), read.tc_offset_div2.into()),
            slice.deblocking
        );
        assert_eq!(read.deblocking_filter_override_flag, slice.deblocking != SliceDeblocking::Offsets(1, -2));
        assert_eq!(read.loop_filter_across_slices_enabled_flag, !slice.filters_stop_at_slice_edges);
        if !picture.is_random_access_point() {
            assert_same_fields!(slice, read; cabac_init_flag, mvd_l1_zero_flag, collocated_ref_idx, five_minus_max_num_merge_cand);
            assert_eq!(read.collocated_from_l0_flag, !slice.collocated_from_l1);
            let table = read.pred_weight_table;
            assert_eq!((table.delta_luma_weight_l0[0], table.delta_chroma_offset_l0[0]), (-3, [0, 9]));
            assert_eq!((table.luma_log2_weight_denom, table.luma_weight_l1_flag[0]), (6, false));
        }
    }
    assert!(escapes > 10);
}

#[test]
fn the_structures_have_the_values_of_the_nal_units() {
    let sets = quick(EVERY_TOOL).parameter_sets().unwrap();
    let parser = parser_of(&sets);
    let (sps, pps) = (parser.get_sps(0).unwrap(), parser.get_pps(0).unwrap());
    assert_same_fields!(sets.profile_elements, sps.profile_tier_level; general_profile_idc, general_tier_flag,
        general_progressive_source_flag, general_interlaced_source_flag, general_frame_only_constraint_flag);
    assert_same_fields!(sets.sps_elements, sps; chroma_format_idc, pic_width_in_luma_samples, pic_height_in_luma_samples,
        conformance_window_flag, conf_win_right_offset, conf_win_bottom_offset, bit_depth_luma_minus8,
        log2_max_pic_order_cnt_lsb_minus4, log2_diff_max_min_luma_coding_block_size, amp_enabled_flag, pcm_enabled_flag,
        pcm_sample_bit_depth_luma_minus1, log2_diff_max_min_pcm_luma_coding_block_size, long_term_ref_pics_present_flag);
    assert_eq!(
        sets.sps_elements.sps_max_dec_pic_buffering_minus1[..3],
        sps.max_dec_pic_buffering_minus1.map(u32::from)[..3]
    );
    assert_same_fields!(sets.vui_elements, sps.vui_parameters; colour_primaries, transfer_characteristics, matrix_coeffs);
    assert_eq!(sets.vui_elements.vui_time_scale, sps.vui_parameters.time_scale);
    assert_same_fields!(sets.pps_elements, pps; init_qp_minus26, cu_qp_delta_enabled_flag, tiles_enabled_flag,
        num_tile_columns_minus1, num_tile_rows_minus1, uniform_spacing_flag, weighted_bipred_flag, cabac_init_present_flag,
        num_ref_idx_l0_default_active_minus1, lists_modification_present_flag, deblocking_filter_override_enabled_flag);
    assert_eq!((sets.sps_elements.conf_win_right_offset, sets.vui_elements.transfer_characteristics), (2, 16));
}

#[test]
fn a_value_that_the_header_cannot_carry_is_refused() {
    let plan = quick("gop = { structure = 'low-delay', size = 1, refs = 1 }\nvideo = { width = 128, height = 64 }");
    let (picture, mut writer) = (&step(&plan, 2)[1], plan.sequencer().unwrap().slice_header_writer());
    type Change = fn(&mut SliceParameters<'_>);
    let changes: [(Change, &str); 9] = [
        (|slice| slice.qp = -1, "qp is -1, outside 0 to 51"),
        (|slice| slice.qp = i32::MIN, "outside 0 to 51"),
        (|slice| slice.slice_segment_address = 2, "slice_segment_address is 2"),
        (|slice| slice.five_minus_max_num_merge_cand = 5, "five_minus_max_num_merge_cand is 5"),
        (
            |slice| (slice.slice_temporal_mvp_enabled_flag, slice.collocated_ref_idx) = (true, 1),
            "collocated_ref_idx is 1",
        ),
        (|slice| slice.entry_point_sizes = &[5], "entry_point_sizes is set, but"),
        (|slice| slice.cabac_init_flag = true, "cabac_init_flag is set, but"),
        (|slice| slice.deblocking = SliceDeblocking::Off, "deblocking is set, but"),
        (|slice| slice.dependent_slice_segment_flag = true, "dependent_slice_segment_flag is set, but"),
    ];
    for (change, expected) in changes {
        let mut slice = SliceParameters::new(0, 30);
        assert!(writer.write(picture, &slice, EmulationPrevention::Insert).is_ok());
        change(&mut slice);
        let error = writer.write(picture, &slice, EmulationPrevention::Insert).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Usage);
        assert_has(&error.to_string(), &["frame 1", expected]);
    }
}

#[test]
fn headers_drops_and_feedback_take_no_allocation() {
    for toml in [EVERY_TOOL.into(), config("call")] {
        let mut sequencer = quick(&toml).sequencer().unwrap();
        let mut writer = sequencer.slice_header_writer();
        let mut run = |frames: u64| {
            for frame in 0..frames {
                sequencer.set_active_sub_layers(if frame % 40 < 8 { 1 } else { 3 }).unwrap();
                sequencer.send_frame(FrameRequest::Planned).unwrap();
                while let Some(picture) = sequencer.next_picture().unwrap() {
                    writer.write(picture, &SliceParameters::new(0, 30), EmulationPrevention::Insert).unwrap();
                    match picture.frame {
                        frame if frame % 20 == 12 => sequencer.drop_picture().unwrap(),
                        frame if frame % 60 == 29 => drop(sequencer.report_loss(frame).unwrap()),
                        frame => sequencer.acknowledge(frame).unwrap(),
                    }
                }
            }
        };
        run(1200);
        assert_eq!(allocation_counter::measure(|| run(1200)).count_total, 0, "{toml}");
    }
}
