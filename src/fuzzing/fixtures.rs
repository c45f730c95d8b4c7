//! Streams with the syntax that ordinary encoders leave out.

use crate::{
    Format, Input, Options,
    hevc::{
        bits::{Bits, Io, Result, Writer},
        rps::{CodedSet, Selection, Table},
        syntax::{
            Candidate, Item, LongTermRef, ParameterSet, Parser, Pps, ProfileTierLevel, SliceHeader, SliceType, Sps,
            Vps, WeightEntry,
        },
    },
};

use super::{join, split};

pub const CFG: &str = include_str!("../../tests/fixtures/gop4.cfg");
pub const TOML: &str = include_str!("../../tests/fixtures/everything.toml");
pub const X265: [&[u8]; 3] = [
    include_bytes!("../../tests/fixtures/weights-wavefronts.265"),
    include_bytes!("../../tests/fixtures/cbr-hrd.265"),
    include_bytes!("../../tests/fixtures/no-timing.265"),
];

const CANDIDATES: [Candidate; 3] = [(9, false), (0, true), (7, true)];

/// Which extensions a stream declares.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extension {
    None,
    Range,
    /// Only the headers are valid.
    ScreenContent,
    Reserved,
}

/// Writes a string of 0 and 1.
fn bits(text: &str) -> Bits {
    let digits = text.bytes().filter(|digit| b"01".contains(digit));
    Bits::write(|w| digits.into_iter().try_for_each(|digit| w.fixed("bit", 1, (digit - b'0').into()))).unwrap()
}

fn scaling_lists(w: &mut Writer) -> Result {
    for (size_id, matrices) in [(0, 6), (1, 6), (2, 6), (3, 2)] {
        w.fixed("scaling_list_pred_mode_flag", 1, 1)?;
        for i in 0..[16, 64, 65, 65][size_id] {
            w.se("scaling_list_delta_coef", &mut (1 - i % 3), -1..=1)?;
        }
        (1..matrices).try_for_each(|_| w.append(&bits("0 010")))?;
    }
    Ok(())
}

fn elaborate_sps(sps: &Sps, id: u32, extension: Extension) -> Sps {
    let mut sps = Sps {
        sps_seq_parameter_set_id: id,
        table: Table::default(),
        scaling_list_enabled_flag: true,
        sps_scaling_list_data_present_flag: true,
        scaling_list_data: Bits::write(scaling_lists).unwrap(),
        long_term_ref_pics_present_flag: true,
        long_term: CANDIDATES.to_vec(),
        sps_extension_present_flag: extension != Extension::None,
        extension_bits: bits(match extension {
            Extension::ScreenContent => "0001 0000  1 1 00100 010 1 1 00000001 00000010 00000011  10 0",
            Extension::Reserved => "0000 0001  1011",
            _ => "1000 0000  100000100",
        }),
        ..sps.clone()
    };
    sps.profile_tier_level = profile(&sps.profile_tier_level, extension);
    sps.ordering.buffers[0].max_dec_pic_buffering_minus1 += 2;
    Sps::parse(&sps.to_unit().unwrap()).unwrap()
}

fn profile(main: &ProfileTierLevel, extension: Extension) -> ProfileTierLevel {
    let general_profile_idc = match extension {
        Extension::None | Extension::Reserved => return main.clone(),
        Extension::Range => 4,
        Extension::ScreenContent => 9,
    };
    let general_profile_compatibility_flags = 1 << (31 - general_profile_idc);
    ProfileTierLevel { general_profile_idc, general_profile_compatibility_flags, ..main.clone() }
}

fn elaborate_pps(id: u32, sps_id: u32, active: u32, extension: Extension) -> Pps {
    let pps = Pps {
        pps_pic_parameter_set_id: id,
        pps_seq_parameter_set_id: sps_id,
        num_ref_idx_l0_default_active_minus1: active,
        dependent_slice_segments_enabled_flag: true,
        output_flag_present_flag: true,
        num_extra_slice_header_bits: 2,
        cabac_init_present_flag: true,
        pps_slice_chroma_qp_offsets_present_flag: true,
        weighted_bipred_flag: extension != Extension::ScreenContent,
        pps_loop_filter_across_slices_enabled_flag: true,
        deblocking_filter_control_present_flag: true,
        deblocking_filter_override_enabled_flag: true,
        lists_modification_present_flag: true,
        slice_segment_header_extension_present_flag: true,
        pps_extension_present_flag: matches!(extension, Extension::Range | Extension::ScreenContent),
        extension_bits: bits(match extension {
            Extension::ScreenContent => "0001 0000  1 1 1 1 1 1 0",
            _ => "1000 0000  0 1 1 010 010 011 00100 1 1 1",
        }),
        ..Pps::default()
    };
    Pps::parse(&pps.to_unit().unwrap()).unwrap()
}

/// Makes the first picture a long-term reference in `header`, and gives every optional field a value.
fn elaborate_slice(header: &mut SliceHeader, rps: &crate::Rps, number: u32) {
    let poc = header.slice_pic_order_cnt_lsb as i32;
    (header.slice_reserved_flags, header.pic_output_flag) = (number % 4, true);
    (header.slice_cb_qp_offset, header.slice_cr_qp_offset) = (number as i32 % 5, -2);
    header.deblocking_filter_override_flag = !number.is_multiple_of(3);
    (header.slice_deblocking_filter_disabled_flag, header.slice_beta_offset_div2) = (number.is_multiple_of(2), 3);
    // Zero bytes make some headers need emulation prevention.
    header.slice_segment_header_extension_data.0 = vec![0; number as usize % 7 * (1 + number as usize % 2 * 9)];
    if header.slice_type == SliceType::I {
        return;
    }
    let short_term = rps.remark(|entry| (poc + entry.delta > 0).then_some(entry.used));
    let (refs, total) = (&mut header.refs, short_term.refs().count() as u32 + 1);
    refs.selection = Selection::Inline(CodedSet::explicit(short_term));
    let first = LongTermRef { poc_lsb: 0, used: true, msb_cycle: number.is_multiple_of(3).then_some(0) };
    refs.long_term.set(&[first], if number % 2 == 1 { &CANDIDATES } else { &[] }, 8);
    refs.num_ref_idx_active_override_flag = true;
    refs.modification.0[0] = (0..refs.active.of(0) as u32).map(|i| (total - 1 + i) % total).collect();
    header.cabac_init_flag = number % 2 == 1;
    header.weights.luma_log2_weight_denom = 5;
    let entry = WeightEntry { luma_weight_flag: true, delta_luma_weight: -1, luma_offset: 3, ..WeightEntry::default() };
    let chroma = WeightEntry { chroma_weight_flag: true, delta_chroma_offset: [5, -7], ..entry };
    header.weights.lists = [vec![entry, chroma], vec![chroma]];
}

/// A low-delay stream with inline sets, a long-term picture, modified lists, weights, scaling lists, extra
/// header bits and extensions. It has two PPS ids, and one of them is replaced half way.
pub fn elaborate(frames: u32, sps_id: u32, extension: Extension) -> Vec<u8> {
    let toml = format!(
        "sequence = {{ frames = {frames}, slices_per_picture = 2 }}\nvideo = {{ width = 128, height = 64 }}\n\
         gop = {{ structure = 'low-delay', size = 4, refs = 3 }}"
    );
    let plan = crate::optimize(&Input::read("fixture", toml.as_bytes()).unwrap(), &Options::default()).unwrap();
    let probe = plan.emit(Format::Probe).unwrap().bytes;
    let sps = elaborate_sps(&plan.headers.sps, sps_id, extension);
    let vps =
        Vps { ordering: sps.ordering.clone(), profile_tier_level: sps.profile_tier_level.clone(), ..plan.headers.vps };
    let mut ppss = [5, 40].map(|id| elaborate_pps(id, sps_id, 0, extension));
    let mut units = vec![vps.to_unit(), sps.to_unit(), ppss[0].to_unit(), ppss[1].to_unit()];
    let (mut parser, mut number) = (Parser::default(), 0);
    for bytes in split(&probe) {
        let unit = parser.parse(&bytes).unwrap();
        let Item::Slice(slice) = unit.item else { continue };
        let mut header = slice.header.clone();
        number += u32::from(header.first_slice_segment_in_pic_flag);
        if number == frames / 2 + 1 && header.first_slice_segment_in_pic_flag {
            ppss[0] = elaborate_pps(5, sps_id, 1, extension);
            units.push(ppss[0].to_unit());
        }
        let pps = &ppss[usize::from(number % 4 == 0)];
        header.slice_pic_parameter_set_id = pps.pps_pic_parameter_set_id;
        elaborate_slice(&mut header, slice.header.rps(slice.sps), number);
        let head = header.write_unit(unit.nal, &sps, pps).unwrap().0;
        units.push(Ok([&head, &bytes[unit.bytes.len()..]].concat()));
    }
    join(units.into_iter().map(Result::unwrap))
}

/// The probe stream of the GOP in `toml`, planned at a low search effort.
pub fn probe(toml: &str) -> Vec<u8> {
    let plan = crate::optimize(
        &Input::read("fixture", toml.as_bytes()).unwrap(),
        &Options { effort: 0, ..Options::default() },
    );
    plan.unwrap().emit(Format::Probe).unwrap().bytes
}
