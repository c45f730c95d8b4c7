//! The typed builders say what TOML says.

use std::fs;

use rpsopt::{
    ErrorKind, Format, GopBuilder, InputBuilder, InterLayerPlacement, Options, PictureBuilder, Refresh, SliceType,
    WeightBuilder, WeightTableBuilder,
};

use crate::common::{plans::*, *};

fn builder() -> InputBuilder {
    InputBuilder::new("test.toml")
}

#[track_caller]
fn assert_same(builder: InputBuilder, toml: &str) {
    let mut options = Options::default();
    options.effort = 0;
    let [built, read] = [rpsopt::optimize(&builder.build().unwrap(), &options).unwrap(), quick(toml)];
    assert_eq!(text(&built.emit(Format::Toml).unwrap().bytes), text(&read.emit(Format::Toml).unwrap().bytes));
    assert_eq!(built.to_json(), read.to_json());
}

fn fixture(name: &str) -> String {
    fs::read_to_string(path(&format!("tests/fixtures/{name}.toml"))).unwrap()
}

#[test]
fn every_key_of_a_listed_gop_has_its_method() {
    let gop = GopBuilder::listed([
        PictureBuilder::new(4, &[-4, -8]).slice_type(SliceType::P).list0(&[-8, -4, -8]),
        PictureBuilder::new(2, &[-2, 2]).keep(&[]).temporal_id(1).active(2, 1),
        PictureBuilder::new(1, &[-1, 1]).temporal_id(2).list1(&[-1]),
        PictureBuilder::new(3, &[-1, 1]).temporal_id(2).active(1, 1),
    ]);
    let (weighted, plain) = (WeightBuilder::new(-1).luma(60, 2).cb(30, -1), WeightBuilder::new(1).cr(32, 0));
    let both = WeightTableBuilder::new([weighted.clone(), plain.clone()]).list1([plain, weighted]);
    let everything = (builder().gop(gop).frames(23).intra_period(8).refresh(Refresh::Cra))
        .repeat_headers(true)
        .slices_per_picture(2)
        .refill(false)
        .picture_size(202, 130)
        .frame_rate(30000, 1001)
        .bit_depth(10)
        .enhancement(2, InterLayerPlacement::At(vec![0, 2]), InterLayerPlacement::From(0))
        .weights(both.slices(3).luma_log2_denom(6).chroma_log2_denom(5))
        .weights(WeightTableBuilder::new([WeightBuilder::new(-2).luma(70, 0)]).monochrome(true));
    assert_same(everything, &fixture("everything"));

    let gop = GopBuilder::listed([
        PictureBuilder::new(4, &[-4, -8]).qp_offset(2),
        PictureBuilder::new(2, &[-2, 2]).temporal_id(1).active(1, 1).qp_offset(3),
        PictureBuilder::new(1, &[-1, 1]).temporal_id(2).qp_offset(5),
        PictureBuilder::new(3, &[-1, 1]).temporal_id(2).qp_offset(-1),
    ]);
    let gop = gop.shortened([
        PictureBuilder::new(3, &[-3]),
        PictureBuilder::new(2, &[-2, 1]).temporal_id(1).qp_offset(4),
        PictureBuilder::new(1, &[-1, 1]).temporal_id(2),
    ]);
    let products =
        builder().gop(gop).frames(64).intra_period(27).switch_points(true).picture_size(64, 64).frame_rate(30, 1);
    let products = products.long_term(2).long_term_interval(8).recovery_period(12);
    assert_same(products.max_dpb_size(7).max_reorder(2).max_level(4, 1), &fixture("products"));
}

#[test]
fn named_gops_and_bare_sets_have_theirs() {
    let layers = builder().gop(GopBuilder::temporal_layers(3).slice_type(SliceType::P)).picture_size(1280, 720);
    assert_same(
        layers.frame_rate(30, 1).frames(601).long_term(2).long_term_interval(120),
        &fs::read_to_string(path("tests/released/0.2/call.toml")).unwrap(),
    );
    assert_same(
        builder().gop(GopBuilder::hierarchical(8).refs(3, 1)),
        "gop = { structure = 'hierarchical', size = 8, refs = [3, 1] }",
    );
    let layered =
        builder().gop(GopBuilder::low_delay(4)).enhancement(1, InterLayerPlacement::Last, InterLayerPlacement::Last);
    assert_same(layered, "gop.structure = 'low-delay'\n[enhancement]");
    assert_same(
        builder().set(&[-1], &[2], Some(9)).set(&[], &[], None).parameter_set_copies(3),
        "sequence.parameter_set_copies = 3\nset = [{ refs = [-1], keep = [2], slices = 9 }, { refs = [] }]",
    );
}

#[test]
fn all_faults_come_at_once_and_without_lines() {
    let gop = GopBuilder::listed([PictureBuilder::new(1, &[-1, -3]).keep(&[])]);
    let error = InputBuilder::new("mine").gop(gop).frames(u64::MAX).picture_size(99, 64).build().unwrap_err();
    assert_eq!((error.kind(), error.diagnostics().len()), (ErrorKind::InvalidInput, 3));
    assert_has(&error.to_string(), &["mine: `frames` is out of range", "use 98 or 100", "make POC 1 keep -2"]);
    let too_small = builder().gop(GopBuilder::hierarchical(8)).max_reorder(0).build().unwrap();
    for error in [error, builder().build().unwrap_err(), rpsopt::optimize(&too_small, &Options::default()).unwrap_err()]
    {
        assert!(error.diagnostics().iter().all(|fault| fault.line.is_none()) && !error.to_string().contains("line"));
    }
}
