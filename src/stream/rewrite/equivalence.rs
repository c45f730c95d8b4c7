//! Parses each new header, and checks that a decoder derives the same values from it as from the old header.
//!
//! This check shares only the parser and the DPB model with the code that writes the headers.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::{
    hevc::{
        dpb::Follower,
        syntax::{Item, PPS_IDS, ParameterSet, Parser, Pps, Slice, SliceHeader, Sps, Unit, Vps, nal::NalHeader},
    },
    stream::Watch,
};

use super::policy::Scope;

/// How many distinct parameter sets are remembered, to check that their copies stay equal.
const REMEMBERED_SETS: usize = 1 << 16;

/// The result of a comparison. The error names what differs between the old stream and the new one.
pub type Checked<T = ()> = Result<T, &'static str>;

/// The only difference that can come from a fault in the input, and not from a fault in the rewrite.
pub const SUB_STREAM: &str = "the parameter sets that a temporal sub-stream has";

fn expect(holds: bool, what: &'static str) -> Checked {
    if holds { Ok(()) } else { Err(what) }
}

/// How a unit of the new stream relates to the current unit of the old stream.
pub enum UnitMatch {
    /// The new unit's header, of this many bytes, is equivalent to the old one. The bytes after it must be equal.
    Header(usize),
    /// The new unit is an added PPS. The old unit's own replacement is still to come.
    Added,
}

/// Follows the new stream with a parser of its own, and compares it with the old stream unit by unit.
pub struct EquivalenceChecker {
    parser: Parser,
    state: ComparisonState,
}

struct ComparisonState {
    scope: Scope,
    fits_dpb: bool,
    watch: Watch,
    /// Maps the hash of each old parameter set to the hash of its replacement.
    replacements: FxHashMap<u64, u64>,
    /// For the old stream and for the new: the number of the old unit at which each PPS id was last sent.
    sent_by: [[Option<u64>; PPS_IDS]; 2],
    /// The old and the new PPS id of the current picture's first slice.
    picture_ids: (usize, usize),
    followers: [Follower<()>; 2],
    /// The new POC minus the old POC. This must be constant within a coded video sequence.
    poc_shift: i64,
    has_second_slices: bool,
    changes_slice_edges: bool,
}

impl EquivalenceChecker {
    pub fn new(scope: Scope, fits_dpb: bool) -> Self {
        let state = ComparisonState {
            scope,
            fits_dpb,
            watch: Watch::default(),
            replacements: FxHashMap::default(),
            sent_by: [[None; PPS_IDS]; 2],
            picture_ids: (0, 0),
            followers: Default::default(),
            poc_shift: 0,
            has_second_slices: false,
            changes_slice_edges: false,
        };
        Self { parser: Parser::default(), state }
    }

    /// Whether a unit of the new stream fails to parse, as it must if the old unit did.
    pub fn is_unreadable(&mut self, head: &[u8]) -> bool {
        self.parser.parse(head).is_err()
    }

    /// Compares an old unit with the new unit that starts with `head`. Call it for every old unit that parses.
    pub fn check(&mut self, number: u64, old: &Unit<'_>, head: &[u8]) -> Checked<UnitMatch> {
        let state = &mut self.state;
        let new = self.parser.parse(head).map_err(|_| "a header that does not parse")?;
        expect(new.nal == old.nal, "the NAL unit header")?;
        if let Item::Other = old.item {
            state.followers.iter_mut().filter(|_| old.nal.ends_sequence()).for_each(Follower::end_sequence);
            return Ok(UnitMatch::Header(0));
        }
        // The new stream must also decode correctly when its upper sub-layers are dropped.
        let is_stale = state.watch.check(number, &new).is_some_and(|hazard| !hazard.hides_slices);
        expect(!is_stale, SUB_STREAM)?;
        match (old.item, new.item) {
            (Item::Slice(a), Item::Slice(b)) => {
                return state.slice(old.nal, a, b).map(|()| UnitMatch::Header(new.bytes.len()));
            }
            (Item::Vps(a), Item::Vps(b)) => {
                let ordering = if state.fits_dpb { &a.ordering } else { &b.ordering }.clone();
                expect(*a == Vps { ordering, ..b.clone() }, "the VPS")?;
            }
            (Item::Sps(a), Item::Sps(b)) => {
                expect((old.is_repeat && new.is_repeat) || state.same_sps(a, b), "the SPS")?
            }
            (Item::Pps(a), Item::Pps(b)) => {
                expect(state.same_pps(a, b), "the PPS")?;
                state.sent_by[1][b.id()] = Some(number);
                if a.id() != b.id() {
                    return expect(state.sent_by[0][b.id()].is_none(), "a PPS id in use").map(|()| UnitMatch::Added);
                }
                state.sent_by[0][a.id()] = Some(number);
            }
            _ => return Err("the kind of unit"),
        }
        // A decoder that starts at a random access point may hold any copy of a parameter set.
        let [from, to] = [old, &new].map(|unit| FxBuildHasher.hash_one((unit.nal.nal_unit_type, unit.payload())));
        if state.replacements.len() == REMEMBERED_SETS {
            state.replacements.clear();
        }
        expect(*state.replacements.entry(from).or_insert(to) == to, "copies of one parameter set")?;
        Ok(UnitMatch::Header(new.bytes.len()))
    }
}

impl ComparisonState {
    /// Whether two SPSs differ only in fields that the scope may change. Comparing the slices checks those fields.
    fn same_sps(&self, a: &Sps, b: &Sps) -> bool {
        let mut b = Sps { table: a.table.clone(), long_term: a.long_term.clone(), ..b.clone() };
        b.long_term_ref_pics_present_flag = a.long_term_ref_pics_present_flag;
        if self.scope >= Scope::Defaults {
            b.sample_adaptive_offset_enabled_flag = a.sample_adaptive_offset_enabled_flag;
            b.sps_temporal_mvp_enabled_flag = a.sps_temporal_mvp_enabled_flag;
        }
        if self.scope == Scope::All {
            b.log2_max_pic_order_cnt_lsb_minus4 = a.log2_max_pic_order_cnt_lsb_minus4;
        }
        if self.fits_dpb {
            b.ordering = a.ordering.clone();
        }
        *a == b
    }

    fn same_pps(&self, a: &Pps, b: &Pps) -> bool {
        let mut b = b.clone();
        b.set_default_active(a.default_active());
        if self.scope == Scope::All {
            b.pps_pic_parameter_set_id = a.pps_pic_parameter_set_id;
        }
        if self.scope >= Scope::Defaults {
            b = Pps {
                dependent_slice_segments_enabled_flag: a.dependent_slice_segments_enabled_flag,
                output_flag_present_flag: a.output_flag_present_flag,
                num_extra_slice_header_bits: a.num_extra_slice_header_bits,
                cabac_init_present_flag: a.cabac_init_present_flag,
                init_qp_minus26: a.init_qp_minus26,
                pps_slice_chroma_qp_offsets_present_flag: a.pps_slice_chroma_qp_offsets_present_flag,
                weighted_pred_flag: a.weighted_pred_flag,
                weighted_bipred_flag: a.weighted_bipred_flag,
                pps_loop_filter_across_slices_enabled_flag: a.pps_loop_filter_across_slices_enabled_flag,
                deblocking_filter_control_present_flag: a.deblocking_filter_control_present_flag,
                deblocking_filter_override_enabled_flag: a.deblocking_filter_override_enabled_flag,
                pps_deblocking_filter_disabled_flag: a.pps_deblocking_filter_disabled_flag,
                pps_beta_offset_div2: a.pps_beta_offset_div2,
                pps_tc_offset_div2: a.pps_tc_offset_div2,
                lists_modification_present_flag: a.lists_modification_present_flag,
                slice_segment_header_extension_present_flag: a.slice_segment_header_extension_present_flag,
                ..b
            };
        }
        *a == b
    }

    fn slice(&mut self, nal: NalHeader, a: Slice<'_>, b: Slice<'_>) -> Checked {
        let (ids, is_first) = ((a.pps.id(), b.pps.id()), a.header.first_slice_segment_in_pic_flag);
        expect(self.sent_by[0][ids.0] == self.sent_by[1][ids.1], "a PPS that did not come with the old one")?;
        if is_first {
            self.picture_ids = ids;
        }
        expect(ids.0 != self.picture_ids.0 || ids.1 == self.picture_ids.1, "the PPS within a picture")?;
        same_meaning(a, b)?;
        if !a.header.dependent_slice_segment_flag {
            self.has_second_slices |= !is_first;
            self.changes_slice_edges |= a.header.filters_across_slices(a.pps) != b.header.filters_across_slices(b.pps);
            expect(!(self.has_second_slices && self.changes_slice_edges), "filtering across slices")?;
        }
        let is_plain = !a.sps.long_term_ref_pics_present_flag && a.sps.poc_lsb_bits() == b.sps.poc_lsb_bits();
        if is_first && !is_plain { self.picture(nal, a, b) } else { Ok(()) }
    }

    /// Runs the DPB of both streams, to check a picture whose POC or long-term entries may be signalled differently.
    fn picture(&mut self, nal: NalHeader, a: Slice<'_>, b: Slice<'_>) -> Checked {
        let [old, new] = &mut self.followers;
        let begun = (old.begin(nal, a, |_| {}), new.begin(nal, b, |_| {}));
        if begun.0.starts_sequence {
            self.poc_shift = begun.1.poc - begun.0.poc;
        }
        expect(begun.1.poc - begun.0.poc == self.poc_shift, "the POC")?;
        let is_narrower = b.sps.poc_lsb_bits() < a.sps.poc_lsb_bits();
        expect(!is_narrower || begun.1.span < 1 << (b.sps.poc_lsb_bits() - 1), "the range of the POC")?;
        let slots = |follower: &Follower<()>, index: usize| follower.dpb.references()[index].slot;
        expect((0..old.dpb.references().len()).all(|index| slots(old, index) == slots(new, index)), "a reference")?;
        for (before, after) in a.header.refs.long_term.refs().zip(b.header.refs.long_term.refs()) {
            let is_ambiguous = new.dpb.order().demands_msb(after.poc_lsb, b.sps.poc_lsb_bits());
            let says_less = is_narrower || before.msb_cycle != after.msb_cycle;
            expect(!(says_less && is_ambiguous), "a long-term picture's MSBs")?;
        }
        old.dpb.store(begun.0.poc, nal, ());
        new.dpb.store(begun.1.poc, nal, ());
        Ok(())
    }
}

/// Checks that two slice headers decode to the same values, each under its own parameter sets.
pub fn same_meaning(a: Slice<'_>, b: Slice<'_>) -> Checked {
    // Every field is named, so that a new one cannot be forgotten.
    let SliceHeader {
        first_slice_segment_in_pic_flag,
        no_output_of_prior_pics_flag,
        slice_pic_parameter_set_id: _,
        dependent_slice_segment_flag,
        slice_segment_address,
        slice_reserved_flags,
        slice_type,
        pic_output_flag: _,
        colour_plane_id,
        slice_pic_order_cnt_lsb,
        refs,
        slice_temporal_mvp_enabled_flag,
        slice_sao_luma_flag,
        slice_sao_chroma_flag,
        mvd_l1_zero_flag,
        cabac_init_flag,
        collocated_from_l0_flag,
        collocated_ref_idx,
        weights,
        five_minus_max_num_merge_cand,
        use_integer_mv_flag,
        slice_qp_delta: _,
        slice_cb_qp_offset,
        slice_cr_qp_offset,
        slice_act_y_qp_offset,
        slice_act_cb_qp_offset,
        slice_act_cr_qp_offset,
        cu_chroma_qp_offset_enabled_flag,
        deblocking_filter_override_flag: _,
        slice_deblocking_filter_disabled_flag: _,
        slice_beta_offset_div2: _,
        slice_tc_offset_div2: _,
        slice_loop_filter_across_slices_enabled_flag: _,
        offset_len_minus1: _,
        entry_point_offset_minus1,
        slice_segment_header_extension_data,
    } = a.header;
    let new = b.header;
    macro_rules! same {
        ($($field:ident),*) => { $(expect(*$field == new.$field, stringify!($field))?;)* };
    }
    same!(first_slice_segment_in_pic_flag, no_output_of_prior_pics_flag, dependent_slice_segment_flag);
    same!(slice_segment_address, entry_point_offset_minus1, slice_segment_header_extension_data);
    if *dependent_slice_segment_flag {
        return Ok(());
    }
    same!(slice_reserved_flags, slice_type, colour_plane_id, slice_temporal_mvp_enabled_flag, slice_sao_luma_flag);
    same!(slice_sao_chroma_flag, mvd_l1_zero_flag, cabac_init_flag, collocated_from_l0_flag, collocated_ref_idx);
    same!(five_minus_max_num_merge_cand, use_integer_mv_flag, slice_cb_qp_offset, slice_cr_qp_offset);
    same!(slice_act_y_qp_offset, slice_act_cb_qp_offset, slice_act_cr_qp_offset, cu_chroma_qp_offset_enabled_flag);
    expect(a.header.is_output(a.pps) == new.is_output(b.pps), "pic_output_flag")?;
    expect(a.header.qp(a.pps) == new.qp(b.pps), "the QP")?;
    expect(a.header.deblocking(a.pps) == new.deblocking(b.pps), "the deblocking filter")?;

    let lsbs = (1 << b.sps.poc_lsb_bits()) - 1;
    expect(slice_pic_order_cnt_lsb & lsbs == new.slice_pic_order_cnt_lsb, "the POC")?;
    expect(a.header.rps(a.sps) == new.rps(b.sps), "the short-term set")?;
    let mut pairs = refs.long_term.refs().zip(new.refs.long_term.refs());
    let same_entries = pairs.all(|(x, y)| {
        (x.poc_lsb & lsbs, x.used) == (y.poc_lsb, y.used) && (y.msb_cycle.is_none() || y.msb_cycle == x.msb_cycle)
    });
    expect(same_entries && refs.long_term.pics.len() == new.refs.long_term.pics.len(), "the long-term entries")?;
    expect(refs.active == new.refs.active, "the active counts")?;
    let same_lists = || (0..2).all(|list| a.header.list(a.sps, a.pps, list) == new.list(b.sps, b.pps, list));
    expect(refs.modification == new.refs.modification || same_lists(), "the lists")?;
    let format = a.sps.weight_format();
    let same_weights = |list: usize| {
        (0..refs.active.of(list)).all(|i| weights.fractions(format, list, i) == new.weights.fractions(format, list, i))
    };
    let are_absent = a.bits.weights == 0 && b.bits.weights == 0;
    expect(are_absent || *weights == new.weights || (0..2).all(same_weights), "the weights")
}
