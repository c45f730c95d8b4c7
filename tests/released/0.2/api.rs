//! Every public item of 0.2 with its type, as rustdoc listed them. This file must compile; nothing in it runs.
#![allow(dead_code, unused_variables, clippy::all)]

use std::{
    collections::BTreeMap,
    fmt::{Debug, Display},
    hash::Hash,
    io::{Read, Write},
    panic::{RefUnwindSafe, UnwindSafe},
    path::Path,
    str::FromStr,
};

use clap::ValueEnum;
use rpsopt::*;
use serde::{Serialize, de::DeserializeOwned};

mod bit_string {
    use super::*;

    fn traits(
        it: BitString,
    ) -> impl Clone + Debug + Default + Display + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe
    {
        it
    }
    fn bytes(this: &BitString) {
        let _: &[u8] = BitString::bytes(this);
    }
    fn len(this: &BitString) {
        let _: usize = BitString::len(this);
    }
    fn is_empty(this: &BitString) {
        let _: bool = BitString::is_empty(this);
    }
}

mod change {
    use super::*;

    fn traits(
        it: Change,
    ) -> impl Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: Change) {
        let _: &Option<u64> = &it.before;
        let _: &Option<u64> = &it.after;
        let _: &Option<i64> = &it.difference;
    }
}

mod check {
    use super::*;

    fn traits(
        it: Check,
    ) -> impl Clone + Debug + Display + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: Check) {
        let _: &bool = &it.passed;
        let _: &bool = &it.updated;
        let _: &Vec<CheckedInput> = &it.inputs;
        let _: &Vec<String> = &it.warnings;
    }
    fn to_json(this: &Check) {
        let _: String = Check::to_json(this);
    }
}

mod check_options {
    use super::*;

    fn traits(it: CheckOptions) -> impl Clone + Debug + Default + Send + Sync + Unpin {
        it
    }
    fn members(it: CheckOptions) {
        let _: &bool = &it.update;
        let _: &Tolerance = &it.tolerance;
        let _: &Option<Options> = &it.options;
        let _: &Progress = &it.progress;
    }
}

mod checked_input {
    use super::*;

    fn traits(it: CheckedInput) -> impl Clone + Debug + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: CheckedInput) {
        let _: &String = &it.path;
        let _: &Status = &it.status;
        let _: &BTreeMap<String, Change> = &it.totals;
    }
}

mod comparison {
    use super::*;

    fn traits(it: Comparison) -> impl Clone + Debug + Display + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn dialects(this: &Comparison) {
        let _: &[DialectBits] = Comparison::dialects(this);
    }
    fn bits(this: &Comparison) {
        let _: Vec<(String, u64)> = Comparison::bits(this);
    }
    fn warnings(this: &Comparison) {
        let _: &[String] = Comparison::warnings(this);
    }
    fn to_json(this: &Comparison) {
        let _: String = Comparison::to_json(this);
    }
}

mod destination {
    use super::*;

    fn traits<'a>(it: Destination<'a>) -> impl Unpin {
        it
    }
    fn members<'a>(it: Destination<'a>) {
        let _: fn(&'a Path) -> Destination<'a> = Destination::Path;
        let _: fn(&'a mut dyn Write) -> Destination<'a> = Destination::Writer;
        let _ = Destination::DryRun;
    }
}

mod diagnostic {
    use super::*;

    fn traits(
        it: Diagnostic,
    ) -> impl Clone + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: Diagnostic) {
        let _: &Option<String> = &it.file;
        let _: &Option<usize> = &it.line;
        let _: &String = &it.message;
        let _: &String = &it.help;
        let _: &ErrorKind = &it.kind;
    }
}

mod dialect {
    use super::*;

    fn traits(
        it: Dialect,
    ) -> impl Clone
    + Copy
    + Debug
    + Default
    + DeserializeOwned
    + Display
    + Eq
    + Hash
    + PartialEq
    + RefUnwindSafe
    + Send
    + Serialize
    + Sync
    + Unpin
    + UnwindSafe
    + ValueEnum {
        it
    }
    fn members(it: Dialect) {
        const _: () = assert!(Dialect::Hevc as u8 == 0);
        const _: () = assert!(Dialect::F493 as u8 == 1);
        const _: () = assert!(Dialect::G198 as u8 == 2);
        const _: () = assert!(Dialect::G198Partial as u8 == 3);
        const _: () = assert!(Dialect::Wd7 as u8 == 4);
        const _: () = assert!(Dialect::J0185 as u8 == 5);
    }
}

mod dialect_bits {
    use super::*;

    fn traits(it: DialectBits) -> impl Clone + Debug + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: DialectBits) {
        let _: &Dialect = &it.dialect;
        let _: &u64 = &it.given_order;
        let _: &u64 = &it.given_order_lower_bound;
        let _: &u64 = &it.best_order;
        let _: &u64 = &it.best_order_lower_bound;
    }
}

mod error {
    use super::*;

    fn traits(
        it: Error,
    ) -> impl Clone
    + Debug
    + Display
    + Eq
    + From<Diagnostic>
    + PartialEq
    + RefUnwindSafe
    + Send
    + Sync
    + Unpin
    + UnwindSafe
    + std::error::Error {
        it
    }
    fn diagnostics(this: &Error) {
        let _: &[Diagnostic] = Error::diagnostics(this);
    }
    fn kind(this: &Error) {
        let _: ErrorKind = Error::kind(this);
    }
}

mod error_kind {
    use super::*;

    fn traits(
        it: ErrorKind,
    ) -> impl Clone + Copy + Debug + Eq + Hash + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: ErrorKind) {
        const _: () = assert!(ErrorKind::InvalidInput as u8 == 0);
        const _: () = assert!(ErrorKind::InvalidStream as u8 == 1);
        const _: () = assert!(ErrorKind::Unsupported as u8 == 2);
        const _: () = assert!(ErrorKind::Limit as u8 == 3);
        const _: () = assert!(ErrorKind::Usage as u8 == 4);
        const _: () = assert!(ErrorKind::Io as u8 == 5);
        const _: () = assert!(ErrorKind::Internal as u8 == 6);
    }
}

mod finding {
    use super::*;

    fn traits(
        it: Finding,
    ) -> impl Clone + Debug + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: Finding) {
        let _: &FindingKind = &it.kind;
        let _: &Severity = &it.severity;
        let _: &String = &it.message;
        let _: &Option<u64> = &it.picture;
        let _: &Option<i64> = &it.poc;
        let _: &Option<i64> = &it.reference_poc;
        let _: &Option<u64> = &it.offset;
        let _: &Option<f64> = &it.seconds;
        let _: &Option<u64> = &it.pictures;
        let _: &Option<u64> = &it.dropped_by;
    }
}

mod finding_kind {
    use super::*;

    fn traits(
        it: FindingKind,
    ) -> impl Clone + Copy + Debug + Eq + Hash + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe
    {
        it
    }
    fn members(it: FindingKind) {
        const _: () = assert!(FindingKind::MissingReference as u8 == 0);
        const _: () = assert!(FindingKind::DpbSize as u8 == 1);
        const _: () = assert!(FindingKind::Reorder as u8 == 2);
        const _: () = assert!(FindingKind::Latency as u8 == 3);
        const _: () = assert!(FindingKind::Level as u8 == 4);
        const _: () = assert!(FindingKind::TemporalLayer as u8 == 5);
        const _: () = assert!(FindingKind::RandomAccess as u8 == 6);
        const _: () = assert!(FindingKind::Poc as u8 == 7);
        const _: () = assert!(FindingKind::Slices as u8 == 8);
        const _: () = assert!(FindingKind::Damage as u8 == 9);
        const _: () = assert!(FindingKind::Plan as u8 == 10);
    }
}

mod fitted_dpb {
    use super::*;

    fn traits(
        it: FittedDpb,
    ) -> impl Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: FittedDpb) {
        let _: &usize = &it.dpb_size_before;
        let _: &usize = &it.dpb_size_after;
        let _: &u32 = &it.reorder_before;
        let _: &u32 = &it.reorder_after;
    }
}

mod format {
    use super::*;

    fn traits(
        it: Format,
    ) -> impl Clone + Copy + Debug + Display + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe + ValueEnum
    {
        it
    }
    fn members(it: Format) {
        const _: () = assert!(Format::Annexb as u8 == 0);
        const _: () = assert!(Format::Probe as u8 == 1);
        const _: () = assert!(Format::Hvcc as u8 == 2);
        const _: () = assert!(Format::Sdp as u8 == 3);
        const _: () = assert!(Format::Vulkan as u8 == 4);
        const _: () = assert!(Format::Hm as u8 == 5);
        const _: () = assert!(Format::Toml as u8 == 6);
        const _: () = assert!(Format::Svg as u8 == 7);
        const _: () = assert!(Format::Payload as u8 == 8);
        const _: () = assert!(Format::Html as u8 == 9);
    }
    fn default_for(dialect: Dialect) {
        let _: Format = Format::default_for(dialect);
    }
    fn is_text(this: Format) {
        let _: bool = Format::is_text(this);
    }
    fn check(this: Format, dialect: Dialect) {
        let _: Result<()> = Format::check(this, dialect);
    }
}

mod frame_request {
    use super::*;

    fn traits(
        it: FrameRequest,
    ) -> impl Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: FrameRequest) {
        let _ = FrameRequest::Planned;
        let _ = FrameRequest::Idr;
        let _: fn(u64) -> FrameRequest = FrameRequest::RecoverFrom;
    }
}

mod gop_builder {
    use super::*;

    fn traits(it: GopBuilder) -> impl Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn hierarchical(size: u8) {
        let _: GopBuilder = GopBuilder::hierarchical(size);
    }
    fn low_delay(size: u8) {
        let _: GopBuilder = GopBuilder::low_delay(size);
    }
    fn temporal_layers(layers: u8) {
        let _: GopBuilder = GopBuilder::temporal_layers(layers);
    }
    fn listed(in_coding_order: impl IntoIterator<Item = PictureBuilder>) {
        let _: GopBuilder = GopBuilder::listed(in_coding_order);
    }
    fn refs(this: GopBuilder, list0: u8, list1: u8) {
        let _: GopBuilder = GopBuilder::refs(this, list0, list1);
    }
    fn slice_type(this: GopBuilder, slice_type: SliceType) {
        let _: GopBuilder = GopBuilder::slice_type(this, slice_type);
    }
    fn shortened(this: GopBuilder, in_coding_order: impl IntoIterator<Item = PictureBuilder>) {
        let _: GopBuilder = GopBuilder::shortened(this, in_coding_order);
    }
}

mod input {
    use super::*;

    fn traits(it: Input) -> impl Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn load(path: impl AsRef<Path>) {
        let _: Result<Input> = Input::load(path);
    }
    fn read(name: &str, reader: impl Read) {
        let _: Result<Input> = Input::read(name, reader);
    }
    fn from_sources<'a>(sources: impl IntoIterator<Item = Source<'a>>) {
        let _: Result<Input> = Input::from_sources(sources);
    }
}

mod input_builder {
    use super::*;

    fn traits(it: InputBuilder) -> impl Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn new(name: impl Into<String>) {
        let _: InputBuilder = InputBuilder::new(name);
    }
    fn build(this: &InputBuilder) {
        let _: Result<Input> = InputBuilder::build(this);
    }
    fn gop(this: InputBuilder, gop: GopBuilder) {
        let _: InputBuilder = InputBuilder::gop(this, gop);
    }
    fn set(this: InputBuilder, refs: &[i32], keep: &[i32], slices: Option<u64>) {
        let _: InputBuilder = InputBuilder::set(this, refs, keep, slices);
    }
    fn parameter_set_copies(this: InputBuilder, copies: u32) {
        let _: InputBuilder = InputBuilder::parameter_set_copies(this, copies);
    }
    fn frames(this: InputBuilder, frames: u64) {
        let _: InputBuilder = InputBuilder::frames(this, frames);
    }
    fn intra_period(this: InputBuilder, frames: u32) {
        let _: InputBuilder = InputBuilder::intra_period(this, frames);
    }
    fn refresh(this: InputBuilder, refresh: Refresh) {
        let _: InputBuilder = InputBuilder::refresh(this, refresh);
    }
    fn repeat_headers(this: InputBuilder, repeat: bool) {
        let _: InputBuilder = InputBuilder::repeat_headers(this, repeat);
    }
    fn slices_per_picture(this: InputBuilder, slices: u32) {
        let _: InputBuilder = InputBuilder::slices_per_picture(this, slices);
    }
    fn refill(this: InputBuilder, refill: bool) {
        let _: InputBuilder = InputBuilder::refill(this, refill);
    }
    fn switch_points(this: InputBuilder, switch_points: bool) {
        let _: InputBuilder = InputBuilder::switch_points(this, switch_points);
    }
    fn picture_size(this: InputBuilder, width: u32, height: u32) {
        let _: InputBuilder = InputBuilder::picture_size(this, width, height);
    }
    fn frame_rate(this: InputBuilder, frames: u32, seconds: u32) {
        let _: InputBuilder = InputBuilder::frame_rate(this, frames, seconds);
    }
    fn bit_depth(this: InputBuilder, bits: u8) {
        let _: InputBuilder = InputBuilder::bit_depth(this, bits);
    }
    fn max_dpb_size(this: InputBuilder, pictures: u8) {
        let _: InputBuilder = InputBuilder::max_dpb_size(this, pictures);
    }
    fn max_reorder(this: InputBuilder, pictures: u8) {
        let _: InputBuilder = InputBuilder::max_reorder(this, pictures);
    }
    fn max_level(this: InputBuilder, major: u8, minor: u8) {
        let _: InputBuilder = InputBuilder::max_level(this, major, minor);
    }
    fn long_term(this: InputBuilder, count: u8) {
        let _: InputBuilder = InputBuilder::long_term(this, count);
    }
    fn long_term_interval(this: InputBuilder, frames: u32) {
        let _: InputBuilder = InputBuilder::long_term_interval(this, frames);
    }
    fn recovery_period(this: InputBuilder, frames: u32) {
        let _: InputBuilder = InputBuilder::recovery_period(this, frames);
    }
    fn enhancement(this: InputBuilder, inter_layer_refs: u8, list0: InterLayerPlacement, list1: InterLayerPlacement) {
        let _: InputBuilder = InputBuilder::enhancement(this, inter_layer_refs, list0, list1);
    }
    fn weights(this: InputBuilder, table: WeightTableBuilder) {
        let _: InputBuilder = InputBuilder::weights(this, table);
    }
}

mod inspection {
    use super::*;

    fn traits(
        it: Inspection,
    ) -> impl Clone + Debug + Default + Display + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: Inspection) {
        let _: &u64 = &it.sps_units;
        let _: &u64 = &it.slices;
        let _: &u64 = &it.coded_pictures;
        let _: &u64 = &it.distinct_sets;
        let _: &u64 = &it.sps_rps_bits;
        let _: &u64 = &it.slice_rps_bits;
        let _: &u64 = &it.rps_bits;
        let _: &u64 = &it.long_term_bits;
        let _: &u64 = &it.active_count_bits;
        let _: &u64 = &it.list_modification_bits;
        let _: &u64 = &it.weight_table_bits;
        let _: &u64 = &it.slice_header_bits;
        let _: &u64 = &it.long_term_slices;
        let _: &Vec<Rps> = &it.sps_sets;
        let _: &Vec<StreamSet> = &it.slice_sets;
        let _: &Vec<SubLayer> = &it.sub_layers;
        let _: &Option<Vec<StreamPicture>> = &it.pictures;
        let _: &u64 = &it.bytes;
        let _: &u64 = &it.damaged_units;
        let _: &u64 = &it.skipped_units;
        let _: &Vec<String> = &it.warnings;
    }
    fn emit(this: &Inspection, format: Format) {
        let _: Result<Output> = Inspection::emit(this, format);
    }
    fn to_json(this: &Inspection) {
        let _: String = Inspection::to_json(this);
    }
}

mod inter_layer_placement {
    use super::*;

    fn traits(
        it: InterLayerPlacement,
    ) -> impl Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: InterLayerPlacement) {
        let _ = InterLayerPlacement::Last;
        let _: fn(u8) -> InterLayerPlacement = InterLayerPlacement::From;
        let _: fn(Vec<u8>) -> InterLayerPlacement = InterLayerPlacement::At;
    }
}

mod long_term_entry {
    use super::*;

    fn traits(
        it: LongTermEntry,
    ) -> impl Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: LongTermEntry) {
        let _: &Option<u32> = &it.lt_idx_sps;
        let _: &u32 = &it.poc_lsb_lt;
        let _: &bool = &it.used_by_curr_pic_lt_flag;
        let _: &Option<u32> = &it.delta_poc_msb_cycle_lt;
    }
}

mod objective {
    use super::*;

    fn traits(
        it: Objective,
    ) -> impl Clone
    + Copy
    + Debug
    + DeserializeOwned
    + Eq
    + PartialEq
    + RefUnwindSafe
    + Send
    + Serialize
    + Sync
    + Unpin
    + UnwindSafe
    + ValueEnum {
        it
    }
    fn members(it: Objective) {
        const _: () = assert!(Objective::Table as u8 == 0);
        const _: () = assert!(Objective::Sequence as u8 == 1);
    }
}

mod options {
    use super::*;

    fn traits(it: Options) -> impl Clone + Debug + Default + DeserializeOwned + Send + Serialize + Sync + Unpin {
        it
    }
    fn members(it: Options) {
        let _: &Dialect = &it.dialect;
        let _: &Option<Objective> = &it.objective;
        let _: &bool = &it.keep_order;
        let _: &Option<Prediction> = &it.prediction;
        let _: &u32 = &it.effort;
        let _: &bool = &it.spare_sets;
        let _: &Option<u64> = &it.frames;
        let _: &Option<u64> = &it.intra_period;
        let _: &Progress = &it.progress;
    }
}

mod output {
    use super::*;

    fn traits(it: Output) -> impl Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: Output) {
        let _: &Vec<u8> = &it.bytes;
        let _: &Vec<String> = &it.warnings;
        let _: &Option<u64> = &it.hm_rps_bits;
    }
    fn save(this: &Output, path: impl AsRef<Path>) {
        let _: Result<()> = Output::save(this, path);
    }
    fn replace(this: &Output, path: impl AsRef<Path>) {
        let _: Result<Vec<String>> = Output::replace(this, path);
    }
}

mod parameter_sets {
    use super::*;

    fn traits(
        it: ParameterSets,
    ) -> impl Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: ParameterSets) {
        let _: &Vec<u8> = &it.vps;
        let _: &Vec<u8> = &it.sps;
        let _: &Vec<Vec<u8>> = &it.pps;
        let _: &Vec<ShortTermSet> = &it.short_term_sets;
        let _: &bool = &it.long_term_ref_pics_present_flag;
        let _: &Vec<(u32, bool)> = &it.long_term_candidates;
        let _: &u32 = &it.log2_max_pic_order_cnt_lsb;
        let _: &Vec<u32> = &it.dpb_sizes;
        let _: &Vec<u32> = &it.reorder_depths;
        let _: &bool = &it.sps_temporal_id_nesting_flag;
        let _: &u32 = &it.general_level_idc;
        let _: &[u8; 2] = &it.default_active;
        let _: &bool = &it.lists_modification_present_flag;
    }
    fn units(this: &ParameterSets) -> impl Iterator<Item = &[u8]> {
        ParameterSets::units(this)
    }
}

mod picture_builder {
    use super::*;

    fn traits(it: PictureBuilder) -> impl Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn new(poc: u8, refs: &[i32]) {
        let _: PictureBuilder = PictureBuilder::new(poc, refs);
    }
    fn keep(this: PictureBuilder, deltas: &[i32]) {
        let _: PictureBuilder = PictureBuilder::keep(this, deltas);
    }
    fn temporal_id(this: PictureBuilder, temporal_id: u8) {
        let _: PictureBuilder = PictureBuilder::temporal_id(this, temporal_id);
    }
    fn slice_type(this: PictureBuilder, slice_type: SliceType) {
        let _: PictureBuilder = PictureBuilder::slice_type(this, slice_type);
    }
    fn active(this: PictureBuilder, list0: u8, list1: u8) {
        let _: PictureBuilder = PictureBuilder::active(this, list0, list1);
    }
    fn list0(this: PictureBuilder, deltas: &[i32]) {
        let _: PictureBuilder = PictureBuilder::list0(this, deltas);
    }
    fn list1(this: PictureBuilder, deltas: &[i32]) {
        let _: PictureBuilder = PictureBuilder::list1(this, deltas);
    }
    fn qp_offset(this: PictureBuilder, offset: i8) {
        let _: PictureBuilder = PictureBuilder::qp_offset(this, offset);
    }
}

mod plan {
    use super::*;

    fn traits(it: Plan) -> impl Clone + Debug + Display + Send + Sync + Unpin {
        it
    }
    fn emit(this: &Plan, format: Format) {
        let _: Result<Output> = Plan::emit(this, format);
    }
    fn sets(this: &Plan) {
        let _: &[PlannedSet] = Plan::sets(this);
    }
    fn payload(this: &Plan) {
        let _: String = Plan::payload(this);
    }
    fn table_bits(this: &Plan) {
        let _: u64 = Plan::table_bits(this);
    }
    fn table_copies(this: &Plan) {
        let _: u64 = Plan::table_copies(this);
    }
    fn slice_bits(this: &Plan) {
        let _: u64 = Plan::slice_bits(this);
    }
    fn rps_bits(this: &Plan) {
        let _: u64 = Plan::rps_bits(this);
    }
    fn lower_bound(this: &Plan) {
        let _: u64 = Plan::lower_bound(this);
    }
    fn is_optimal(this: &Plan) {
        let _: bool = Plan::is_optimal(this);
    }
    fn long_term_bits(this: &Plan) {
        let _: u64 = Plan::long_term_bits(this);
    }
    fn warnings(this: &Plan) {
        let _: &[String] = Plan::warnings(this);
    }
    fn to_json(this: &Plan) {
        let _: String = Plan::to_json(this);
    }
    fn parameter_sets(this: &Plan) {
        let _: Result<ParameterSets> = Plan::parameter_sets(this);
    }
    fn payload_bits(this: &Plan) {
        let _: BitString = Plan::payload_bits(this);
    }
    fn selection_bits(this: &Plan, set: usize) {
        let _: Option<BitString> = Plan::selection_bits(this, set);
    }
    fn sequencer(this: &Plan) {
        let _: Result<Sequencer> = Plan::sequencer(this);
    }
}

mod planned_picture {
    use super::*;

    fn traits(
        it: PlannedPicture,
    ) -> impl Clone + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: PlannedPicture) {
        let _: &u64 = &it.frame;
        let _: &i32 = &it.poc;
        let _: &u32 = &it.slice_pic_order_cnt_lsb;
        let _: &u8 = &it.nal_unit_type;
        let _: &u8 = &it.temporal_id;
        let _: &SliceType = &it.slice_type;
        let _: &i32 = &it.qp_offset;
        let _: &bool = &it.needs_parameter_sets;
        let _: &bool = &it.becomes_long_term;
        let _: &Rps = &it.rps;
        let _: &Option<u8> = &it.short_term_ref_pic_set_idx;
        let _: &ShortTermSet = &it.short_term_set;
        let _: &Vec<LongTermEntry> = &it.long_term;
        let _: &Vec<ReferencePicture> = &it.references;
        let _: &[Vec<ReferencePicture>; 2] = &it.lists;
        let _: &bool = &it.num_ref_idx_active_override_flag;
        let _: &[Vec<u32>; 2] = &it.list_entries;
        let _: &u8 = &it.slot;
        let _: &Vec<u8> = &it.freed_slots;
        let _: &BitString = &it.rps_bits;
        let _: &BitString = &it.long_term_bits;
        let _: &BitString = &it.active_bits;
        let _: &BitString = &it.list_modification_bits;
    }
    fn is_idr(this: &PlannedPicture) {
        let _: bool = PlannedPicture::is_idr(this);
    }
    fn is_random_access_point(this: &PlannedPicture) {
        let _: bool = PlannedPicture::is_random_access_point(this);
    }
    fn active(this: &PlannedPicture) {
        let _: [u8; 2] = PlannedPicture::active(this);
    }
}

mod planned_set {
    use super::*;

    fn traits(
        it: PlannedSet,
    ) -> impl Clone + Debug + Eq + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: PlannedSet) {
        let _: &Rps = &it.rps;
        let _: &u64 = &it.slices;
        let _: &Option<usize> = &it.index;
        let _: &SetCoding = &it.coding;
        let _: &u32 = &it.bits;
        let _: &Option<usize> = &it.source;
        let _: &Option<i32> = &it.delta_rps;
        let _: &String = &it.slice_header_bits;
    }
}

mod prediction {
    use super::*;

    fn traits(
        it: Prediction,
    ) -> impl Clone
    + Copy
    + Debug
    + DeserializeOwned
    + Eq
    + PartialEq
    + RefUnwindSafe
    + Send
    + Serialize
    + Sync
    + Unpin
    + UnwindSafe
    + ValueEnum {
        it
    }
    fn members(it: Prediction) {
        const _: () = assert!(Prediction::Everywhere as u8 == 0);
        const _: () = assert!(Prediction::Sps as u8 == 1);
        const _: () = assert!(Prediction::None as u8 == 2);
    }
}

mod progress {
    use super::*;

    fn traits(it: Progress) -> impl Clone + Debug + Default + Send + Sync + Unpin {
        it
    }
    fn new(listener: impl Fn(&str, u64, u64) + Send + Sync + 'static) {
        let _: Progress = Progress::new(listener);
    }
}

mod reference_picture {
    use super::*;

    fn traits(
        it: ReferencePicture,
    ) -> impl Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: ReferencePicture) {
        let _: &u64 = &it.frame;
        let _: &i32 = &it.poc;
        let _: &u8 = &it.slot;
        let _: &u8 = &it.temporal_id;
        let _: &bool = &it.is_long_term;
        let _: &bool = &it.used;
    }
}

mod refresh {
    use super::*;

    fn traits(
        it: Refresh,
    ) -> impl Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: Refresh) {
        const _: () = assert!(Refresh::Cra as u8 == 0);
        const _: () = assert!(Refresh::Idr as u8 == 1);
        const _: () = assert!(Refresh::None as u8 == 2);
    }
}

mod resignaller {
    use super::*;

    fn traits(it: Resignaller) -> impl Debug + Send + Sync + Unpin {
        it
    }
    fn new(plan: &Plan, scope: Scope) {
        let _: Result<Resignaller> = Resignaller::new(plan, scope);
    }
    fn push<'a>(this: &'a mut Resignaller, unit: &'a [u8]) -> Result<impl Iterator<Item = &'a [u8]>> {
        Resignaller::push(this, unit)
    }
    fn report(this: &Resignaller) {
        let _: Rewrite = Resignaller::report(this);
    }
}

mod rewrite {
    use super::*;

    fn traits(
        it: Rewrite,
    ) -> impl Clone + Debug + Display + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: Rewrite) {
        let _: &u64 = &it.bytes_before;
        let _: &u64 = &it.bytes_after;
        let _: &u64 = &it.rps_bits_before;
        let _: &u64 = &it.rps_bits_after;
        let _: &u64 = &it.long_term_bits_before;
        let _: &u64 = &it.long_term_bits_after;
        let _: &u64 = &it.slices;
        let _: &Option<u64> = &it.slices_on_plan;
        let _: &Option<u64> = &it.slices_off_plan;
        let _: &Scope = &it.scope;
        let _: &Vec<Saving> = &it.wider_scopes;
        let _: &Option<FittedDpb> = &it.dpb;
        let _: &Option<String> = &it.unchanged;
        let _: &bool = &it.dry_run;
        let _: &Vec<String> = &it.warnings;
    }
    fn to_json(this: &Rewrite) {
        let _: String = Rewrite::to_json(this);
    }
}

mod rewrite_options {
    use super::*;

    fn traits(it: RewriteOptions) -> impl Clone + Debug + Default + Send + Sync + Unpin {
        it
    }
    fn members(it: RewriteOptions) {
        let _: &Option<Plan> = &it.plan;
        let _: &Scope = &it.scope;
        let _: &bool = &it.fit_dpb;
    }
}

mod rps {
    use super::*;

    fn traits(
        it: Rps,
    ) -> impl Clone
    + Debug
    + Default
    + Display
    + Eq
    + Hash
    + Ord
    + PartialEq
    + PartialOrd
    + RefUnwindSafe
    + Send
    + Serialize
    + Sync
    + Unpin
    + UnwindSafe {
        it
    }
    fn refs(this: &Rps) -> impl Iterator<Item = i32> + Clone + '_ {
        Rps::refs(this)
    }
    fn keep(this: &Rps) -> impl Iterator<Item = i32> + Clone + '_ {
        Rps::keep(this)
    }
}

mod saving {
    use super::*;

    fn traits(
        it: Saving,
    ) -> impl Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: Saving) {
        let _: &Scope = &it.scope;
        let _: &u64 = &it.bytes;
    }
}

mod scope {
    use super::*;

    fn traits(
        it: Scope,
    ) -> impl Clone
    + Copy
    + Debug
    + Default
    + Eq
    + Ord
    + PartialEq
    + PartialOrd
    + RefUnwindSafe
    + Send
    + Serialize
    + Sync
    + Unpin
    + UnwindSafe
    + ValueEnum {
        it
    }
    fn members(it: Scope) {
        const _: () = assert!(Scope::References as u8 == 0);
        const _: () = assert!(Scope::Defaults as u8 == 1);
        const _: () = assert!(Scope::All as u8 == 2);
    }
}

mod sequencer {
    use super::*;

    fn traits(it: Sequencer) -> impl Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn parameter_sets(this: &Sequencer) {
        let _: &ParameterSets = Sequencer::parameter_sets(this);
    }
    fn send_frame(this: &mut Sequencer, request: FrameRequest) {
        let _: Result<u64> = Sequencer::send_frame(this, request);
    }
    fn flush(this: &mut Sequencer) {
        let _: () = Sequencer::flush(this);
    }
    fn next_picture(this: &mut Sequencer) {
        let _: Result<Option<&PlannedPicture>> = Sequencer::next_picture(this);
    }
    fn long_term_frames(this: &Sequencer) -> impl Iterator<Item = u64> + '_ {
        Sequencer::long_term_frames(this)
    }
}

mod set_coding {
    use super::*;

    fn traits(
        it: SetCoding,
    ) -> impl Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: SetCoding) {
        const _: () = assert!(SetCoding::Explicit as u8 == 0);
        const _: () = assert!(SetCoding::Predicted as u8 == 1);
        const _: () = assert!(SetCoding::Partial as u8 == 2);
    }
}

mod severity {
    use super::*;

    fn traits(
        it: Severity,
    ) -> impl Clone + Copy + Debug + Eq + Hash + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe
    {
        it
    }
    fn members(it: Severity) {
        const _: () = assert!(Severity::Error as u8 == 0);
        const _: () = assert!(Severity::Note as u8 == 1);
    }
}

mod short_term_set {
    use super::*;

    fn traits(
        it: ShortTermSet,
    ) -> impl Clone + Copy + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: ShortTermSet) {
        let _: &bool = &it.inter_ref_pic_set_prediction_flag;
        let _: &u32 = &it.delta_idx_minus1;
        let _: &bool = &it.delta_rps_sign;
        let _: &u16 = &it.abs_delta_rps_minus1;
        let _: &u16 = &it.used_by_curr_pic_flag;
        let _: &u16 = &it.use_delta_flag;
        let _: &u8 = &it.num_negative_pics;
        let _: &u8 = &it.num_positive_pics;
        let _: &[u16; 16] = &it.delta_poc_s0_minus1;
        let _: &u16 = &it.used_by_curr_pic_s0_flag;
        let _: &[u16; 16] = &it.delta_poc_s1_minus1;
        let _: &u16 = &it.used_by_curr_pic_s1_flag;
    }
}

mod slice_type {
    use super::*;

    fn traits(
        it: SliceType,
    ) -> impl Clone
    + Copy
    + Debug
    + Default
    + Eq
    + Hash
    + PartialEq
    + RefUnwindSafe
    + Send
    + Serialize
    + Sync
    + Unpin
    + UnwindSafe {
        it
    }
    fn members(it: SliceType) {
        const _: () = assert!(SliceType::B as u8 == 0);
        const _: () = assert!(SliceType::P as u8 == 1);
        const _: () = assert!(SliceType::I as u8 == 2);
        match it {
            SliceType::B | SliceType::P | SliceType::I => {}
        }
    }
    fn lists(this: SliceType) {
        let _: usize = SliceType::lists(this);
    }
}

mod source {
    use super::*;

    fn traits<'a>(it: Source<'a>) -> impl Unpin {
        it
    }
    fn path<'a>(path: &'a (impl AsRef<Path> + ?Sized)) {
        let _: Source<'a> = Source::path(path);
    }
    fn reader<'a>(name: &str, reader: impl Read + 'a) {
        let _: Source<'a> = Source::reader(name, reader);
    }
    fn hex<'a>(text: &str) {
        let _: Result<Source<'a>> = Source::hex(text);
    }
    fn track<'a>(this: Source<'a>, track: u64) {
        let _: Source<'a> = Source::track(this, track);
    }
}

mod status {
    use super::*;

    fn traits(
        it: Status,
    ) -> impl Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: Status) {
        const _: () = assert!(Status::Unchanged as u8 == 0);
        const _: () = assert!(Status::Improved as u8 == 1);
        const _: () = assert!(Status::Tolerated as u8 == 2);
        const _: () = assert!(Status::Regressed as u8 == 3);
        const _: () = assert!(Status::New as u8 == 4);
        const _: () = assert!(Status::Gone as u8 == 5);
        const _: () = assert!(Status::Skipped as u8 == 6);
    }
}

mod stream_picture {
    use super::*;

    fn traits(
        it: StreamPicture,
    ) -> impl Clone + Debug + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: StreamPicture) {
        let _: &i64 = &it.poc;
        let _: &u8 = &it.nal_unit_type;
        let _: &u8 = &it.temporal_id;
        let _: &u64 = &it.bytes;
        let _: &Vec<i64> = &it.refs;
        let _: &Vec<i64> = &it.keep;
        let _: &Vec<i64> = &it.long_term;
        let _: &[Vec<i64>; 2] = &it.lists;
        let _: &u64 = &it.frame;
        let _: &u64 = &it.offset;
        let _: &Option<f64> = &it.seconds;
        let _: &usize = &it.dpb_fullness;
        let _: &u32 = &it.rps_bits;
        let _: &u32 = &it.long_term_bits;
        let _: &u32 = &it.slice_header_bits;
    }
}

mod stream_set {
    use super::*;

    fn traits(
        it: StreamSet,
    ) -> impl Clone + Debug + Default + Eq + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe
    {
        it
    }
    fn members(it: StreamSet) {
        let _: &Rps = &it.rps;
        let _: &u64 = &it.slices;
        let _: &u64 = &it.inline_slices;
        let _: &u64 = &it.bits;
    }
}

mod sub_layer {
    use super::*;

    fn traits(
        it: SubLayer,
    ) -> impl Clone + Copy + Debug + Eq + PartialEq + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: SubLayer) {
        let _: &usize = &it.dpb_size;
        let _: &usize = &it.reorder;
        let _: &Option<u64> = &it.latency;
        let _: &Option<usize> = &it.needed_dpb_size;
        let _: &Option<usize> = &it.needed_reorder;
        let _: &Option<usize> = &it.needed_latency;
    }
}

mod template {
    use super::*;

    fn traits(it: Template) -> impl Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn read(source: Source<'_>) {
        let _: Result<Template> = Template::read(source);
    }
    fn optimize(this: &Template, input: &Input, options: &Options) {
        let _: Result<Plan> = Template::optimize(this, input, options);
    }
}

mod tolerance {
    use super::*;

    fn traits(
        it: Tolerance,
    ) -> impl Clone + Copy + Debug + Default + FromStr + PartialEq + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe
    {
        it
    }
    fn members(it: Tolerance) {
        let _: fn(u64) -> Tolerance = Tolerance::Bits;
        let _: fn(f64) -> Tolerance = Tolerance::Percent;
    }
}

mod verification {
    use super::*;

    fn traits(
        it: Verification,
    ) -> impl Clone + Debug + Default + Display + RefUnwindSafe + Send + Serialize + Sync + Unpin + UnwindSafe {
        it
    }
    fn members(it: Verification) {
        let _: &bool = &it.passed;
        let _: &Vec<Finding> = &it.findings;
        let _: &u64 = &it.unlisted_errors;
        let _: &u64 = &it.coded_pictures;
        let _: &Vec<SubLayer> = &it.sub_layers;
        let _: &Vec<String> = &it.warnings;
    }
    fn to_json(this: &Verification) {
        let _: String = Verification::to_json(this);
    }
}

mod verify_options {
    use super::*;

    fn traits(it: VerifyOptions) -> impl Clone + Debug + Default + Send + Sync + Unpin {
        it
    }
    fn members(it: VerifyOptions) {
        let _: &Option<Plan> = &it.plan;
        let _: &Progress = &it.progress;
    }
}

mod weight_builder {
    use super::*;

    fn traits(it: WeightBuilder) -> impl Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn new(delta: i32) {
        let _: WeightBuilder = WeightBuilder::new(delta);
    }
    fn luma(this: WeightBuilder, weight: i32, offset: i32) {
        let _: WeightBuilder = WeightBuilder::luma(this, weight, offset);
    }
    fn cb(this: WeightBuilder, weight: i32, offset: i32) {
        let _: WeightBuilder = WeightBuilder::cb(this, weight, offset);
    }
    fn cr(this: WeightBuilder, weight: i32, offset: i32) {
        let _: WeightBuilder = WeightBuilder::cr(this, weight, offset);
    }
}

mod weight_table_builder {
    use super::*;

    fn traits(it: WeightTableBuilder) -> impl Clone + Debug + RefUnwindSafe + Send + Sync + Unpin + UnwindSafe {
        it
    }
    fn new(list0: impl IntoIterator<Item = WeightBuilder>) {
        let _: WeightTableBuilder = WeightTableBuilder::new(list0);
    }
    fn list1(this: WeightTableBuilder, entries: impl IntoIterator<Item = WeightBuilder>) {
        let _: WeightTableBuilder = WeightTableBuilder::list1(this, entries);
    }
    fn slices(this: WeightTableBuilder, slices: u32) {
        let _: WeightTableBuilder = WeightTableBuilder::slices(this, slices);
    }
    fn monochrome(this: WeightTableBuilder, monochrome: bool) {
        let _: WeightTableBuilder = WeightTableBuilder::monochrome(this, monochrome);
    }
    fn luma_log2_denom(this: WeightTableBuilder, log2: u8) {
        let _: WeightTableBuilder = WeightTableBuilder::luma_log2_denom(this, log2);
    }
    fn chroma_log2_denom(this: WeightTableBuilder, log2: u8) {
        let _: WeightTableBuilder = WeightTableBuilder::chroma_log2_denom(this, log2);
    }
}

fn call_check(paths: &[impl AsRef<Path>], baseline: impl AsRef<Path>, how: &CheckOptions) {
    let _: Result<Check> = check(paths, baseline, how);
}

fn call_compare(source: Source<'_>, options: &Options) {
    let _: Result<Comparison> = compare(source, options);
}

fn call_discard_unfinished_files() {
    let _: () = discard_unfinished_files();
}

fn call_inspect(source: Source<'_>, progress: &Progress) {
    let _: Result<Inspection> = inspect(source, progress);
}

fn call_inspect_pictures(source: Source<'_>, progress: &Progress) {
    let _: Result<Inspection> = inspect_pictures(source, progress);
}

fn call_optimize(input: &Input, options: &Options) {
    let _: Result<Plan> = optimize(input, options);
}

fn call_rewrite(source: Source<'_>, destination: Destination<'_>, options: &Options) {
    let _: Result<Rewrite> = rewrite(source, destination, options);
}

fn call_rewrite_with(source: Source<'_>, destination: Destination<'_>, options: &Options, how: &RewriteOptions) {
    let _: Result<Rewrite> = rewrite_with(source, destination, options, how);
}

fn call_verify(source: Source<'_>, options: &VerifyOptions) {
    let _: Result<Verification> = verify(source, options);
}
