//! Reading HM configurations, and writing rows for HM.
//!
//! What HM does here is on record from HM 18.0: `benches/hm_cost.py HM agree tests/fixtures/hm/*` runs it again.

use std::fs;

use crate::common::{inputs::*, *};
use itertools::Itertools;
use rpsopt::{ErrorKind, Format, Input, Output, Plan, Prediction};

fn emit(plan: &Plan, format: Format) -> Vec<u8> {
    plan.emit(format).unwrap().bytes
}

fn export(input: &str) -> Output {
    plan(input, |options| options.effort = 0).emit(Format::Hm).unwrap()
}

fn fixture(name: &str) -> String {
    fs::read_to_string(path(&format!("tests/fixtures/hm/{name}"))).unwrap()
}

/// Without comments and alignment.
fn lines(output: &Output) -> Vec<String> {
    let rows = text(&output.bytes);
    rows.lines().filter(|line| !line.starts_with('#')).map(|line| line.split_whitespace().join(" ")).collect()
}

/// The given columns of each row, counted from its name.
fn columns(output: &Output, wanted: std::ops::Range<usize>) -> String {
    let rows = lines(output).into_iter().filter(|line| line.starts_with("Frame") && !line.starts_with("Frames"));
    rows.map(|row| row.split(' ').collect_vec()[wanted.clone()].join(" ")).join(", ")
}

fn listed(input: &str) -> String {
    text(&emit(&plan(input, |options| options.effort = 0), Format::Toml))
}

#[test]
fn hm_rows_have_idcs_that_give_their_references() {
    assert_eq!(
        lines(&export(&cfg())),
        [
            "IntraPeriod : 16",
            "DecodingRefreshType : 1",
            "GOPSize : 4",
            "FramesToBeEncoded : 35",
            "ReWriteParamSetsFlag : 1",
            "Frame1: B 4 1 0.0 0.0 0 0 0.5 0 0 0 2 3 -4 -6 -8 0",
            "Frame2: B 2 2 -4.5 0.2 0 0 0.5 0 0 1 2 3 -2 -4 2 1 2 4 1 1 0 1",
            "Frame3: B 1 3 -6.0 0.3 0 0 0.5 0 0 2 2 3 -1 1 3 1 1 4 1 0 1 1",
            "Frame4: B 3 3 -6.0 0.3 0 0 0.5 0 0 2 2 3 -1 -3 1 1 -2 4 1 1 1 0",
        ]
    );
    // The reader warns of idcs that disagree.
    for name in ["ra8", "ra16", "low-delay-b", "low-delay-p", "non-dyadic", "temporal-layers"] {
        let first = export(&fs::read_to_string(path(&format!("configs/{name}.toml"))).unwrap());
        let again = plan(&text(&first.bytes), |options| options.effort = 0);
        assert_eq!(again.warnings(), [""; 0], "{name}");
        // The rows say all that counts, and a plan of them is what HM does.
        let again = again.emit(Format::Hm).unwrap();
        // The picture format is written only for TOML, since a configuration has its own.
        let is_format =
            |line: &String| ["Profile", "ChromaFormat", "InternalBit"].iter().any(|it| line.starts_with(it));
        let rows = lines(&first).into_iter().filter(|line| !is_format(line)).collect::<Vec<_>>();
        assert_eq!((lines(&again), again.hm_rps_bits, again.warnings), (rows, first.hm_rps_bits, vec![]));
    }
    let hm = |toml: &str| plan(toml, |options| options.effort = 0).emit(Format::Hm);
    assert_has(&hm("gop = { structure = 'hierarchical', size = 3 }").unwrap().warnings[0], &["written twice"]);
    assert_has(
        &hm("gop.pictures = [{ poc = 1, refs = [-1], keep = [-2] }]").unwrap().warnings[0],
        &["only kept at POC 1"],
    );
    assert_has(&hm("gop = { structure = 'hierarchical', size = 64 }").unwrap_err().to_string(), &["over 64 sets"]);
}

#[test]
fn the_three_column_layouts_of_hm_give_one_plan() {
    let without = |columns: &[usize]| {
        let cut = |line: &str| {
            line.split_whitespace()
                .enumerate()
                .filter(|(i, _)| !(line.starts_with("Frame") && line.len() > 40 && columns.contains(i)))
                .map(|(_, word)| word)
                .join(" ")
        };
        outcome("in", cfg().lines().map(cut).join("\n").as_bytes()).unwrap()
    };
    assert_eq!([without(&[4, 5]), without(&[4, 5, 6, 7])], [without(&[]), without(&[])]);
    let sets = plan(&cfg(), |_| {}).sets().iter().take(3).map(|set| set.rps.to_string()).join(" ");
    assert_eq!(sets, "{-4 (-6) -8} {-2 -4 2} {-1 1 3}");
}

#[test]
fn what_hm_would_misread_is_named() {
    let changed = |from: &str, to: &str| cfg().replace(from, to);
    refused(&changed("QP     ", "FieldCoding : 1 #"), &["line 9: field coding"]);
    refused(&changed("Type : 1", "Type : 3"), &["recovery point"]);
    assert_has(&plan(&changed(": 16 ", ": 18 "), |_| {}).warnings()[0], &["line 6: HM refuses an IntraPeriod"]);
    assert_has(
        &plan(&changed("-4 -6 -8", "-8 -4 -6"), |_| {}).warnings()[0],
        &["line 10: the references are unsorted", "-4 -6 -8"],
    );
    refused(&changed("Frame3", "#Frame3"), &["no Frame3"]);
    refused(&changed("IntraPeriod         :", "IntraPeriod ="), &["line 6: IntraPeriod is not followed by a colon"]);
    refused(&changed("-4.5", "-4,5"), &["line 11", "not a comma"]);
    refused(&changed("1 1 0 1", "1 1"), &["line 11: the row ends before"]);
    refused("GOPSize: 1\nFrame1: P 1 1 0.0 0.0 0 0 1.0 0 0 0 1 1 -1 0 0", &["no column layout"]);
    refused(&changed("0.5 0 0", "0.5 0 0 0 0 0"), &["no column layout"]);
    refused("GOPSize: 1\nFrame1: B 1 1 0 0 0 0 1 3 2 1 -1 0", &["line 2: the column layout is ambiguous"]);
    assert_has(
        &plan(&changed("1 1 0 1", "1 1 1 1"), |_| {}).warnings()[0],
        &["line 11", "do not give the row's references"],
    );
}

#[test]
fn generated_gops_get_the_ladder_of_the_common_test_conditions() {
    for (gop, offsets, intra) in [
        ("structure = 'hierarchical', size = 16", "1 1 4 5 6 6 5 6 6 4 5 6 6 5 6 6", "-3"),
        ("structure = 'hierarchical', size = 8", "1 4 5 6 6 5 6 6", "-3"),
        ("structure = 'low-delay', size = 8, refs = 4", "5 4 5 4 5 4 5 1", "-1"),
    ] {
        let toml = format!("sequence.frames = 33\ngop = {{ {gop} }}");
        let rows = export(&toml);
        assert_eq!(columns(&rows, 3..4).replace(',', ""), offsets);
        assert_has(&lines(&rows).join("\n"), &[&format!("IntraQPOffset : {intra}\n"), "LambdaFromQpEnable : 1"]);
        assert_eq!(lines(&export(&listed(&toml))), lines(&rows));
    }
    let rows = export("gop = { structure = 'hierarchical', size = 4 }");
    assert_eq!(columns(&rows, 3..6), "1 0.0 0.0, 5 -5.9 0.2333, 6 -7.1444 0.3, 6 -7.1444 0.3");
}

#[test]
fn a_stated_qp_offset_wins_and_comes_through_toml() {
    let gop = |second: &str| {
        format!("gop.pictures = [{{ poc = 2, refs = [-2], qp_offset = -2 }}, {{ poc = 1, refs = [-1, 1]{second} }}]")
    };
    assert_eq!(columns(&export(&gop("")), 3..6), "-2 0.0 0.0, 6 -7.1444 0.3");
    let stated = export(&gop(", qp_offset = 6"));
    assert_eq!(columns(&stated, 3..6), "-2 0.0 0.0, 6 0.0 0.0");
    assert_has(&lines(&stated).join("\n"), &["IntraQPOffset : 0"]);
    // A configuration's own model is lost on the way, but not the ladder's.
    assert_eq!(columns(&export(&listed(&cfg())), 3..6), "1 0.0 0.0, 2 0.0 0.0, 3 0.0 0.0, 3 0.0 0.0");
    let earlier =
        export("gop.pictures = [{ poc = 2, refs = [-2], qp_offset = 1 }, { poc = 1, refs = [-1, 1], qp_offset = 4 }]");
    assert_eq!(columns(&earlier, 3..9), "1 0.0 0.0 0 0 0.442, 4 0.0 0.0 0 0 0.68");
    assert_has(&lines(&earlier).join("\n"), &["LambdaFromQpEnable : 0", "IntraQPOffset : 0"]);
    let ladder = export("sequence.frames = 33\ngop = { structure = 'hierarchical', size = 16 }");
    let toml = listed(&text(&ladder.bytes));
    assert_eq!((toml.matches("qp_offset").count(), lines(&export(&toml))), (16, lines(&ladder)));
}

#[test]
fn the_export_states_what_the_plan_assumes() {
    let settings = |input: &str| lines(&export(input)).into_iter().filter(|line| line.contains(" : ")).join("; ");
    assert_eq!(
        settings(&fixture("idr-slices.toml")),
        "IntraPeriod : 8; DecodingRefreshType : 2; GOPSize : 4; FramesToBeEncoded : 41; ReWriteParamSetsFlag : 0; \
         SliceMode : 1; SliceArgument : 2; SourceWidth : 200; SourceHeight : 16; LambdaFromQpEnable : 1; IntraQPOffset : -3"
    );
    // HM 16.8 has no ReWriteParamSetsFlag, and an open length is the clip's.
    let old = "GOPSize : 1\nFrame1: P 1 1 0.5 0 0 0 1 1 -1 0";
    assert_eq!(settings(old), "IntraPeriod : -1; DecodingRefreshType : 0; GOPSize : 1");
    assert_has(&settings(&fixture("refill-over-limit.toml")), &["; Level : 4.1;"]);
    // With a row, HM refuses its intra profiles.
    let intra = export("IntraConstraintFlag : 1\nIntraPeriod : 1\nDecodingRefreshType : 1\nGOPSize : 1");
    assert_eq!(
        lines(&intra),
        ["IntraPeriod : 1", "DecodingRefreshType : 1", "GOPSize : 1", "ReWriteParamSetsFlag : 1"]
    );
}

#[test]
fn hm_rps_bits_are_what_hm_wrote() {
    for (name, bits) in [
        ("all-intra.toml", 80),
        ("buffers-full.toml", 309),
        ("cra-cut-short.toml", 1116),
        ("idr-slices.toml", 710),
        ("lost-at-start-up.toml", 222),
        ("no-refresh.toml", 378),
        ("odd-size.toml", 232),
        ("one-frame.toml", 70),
        ("short-period.toml", 376),
        ("small-dpb.toml", 168),
        ("tile-slices.cfg", 44),
        ("uneven-slices.toml", 84),
        ("wavefront-slices.cfg", 32),
        ("whole-tile-slices.cfg", 20),
    ] {
        assert_eq!(export(&fixture(name)).hm_rps_bits, Some(bits), "{name}");
    }
    // Each further period costs the same, and takes no time to count.
    let bits = |periods: u64| {
        let toml = fixture("cra-cut-short.toml").replace("frames = 75", &format!("frames = {}", 16 * periods + 11));
        export(&toml).hm_rps_bits.unwrap()
    };
    assert_eq!(bits(100_000_004), 1116 + 100_000_000 * (bits(1) - bits(0)));
}

#[test]
fn what_hm_refuses_or_crashes_on_is_refused_with_a_cure() {
    let period =
        |size, sequence| format!("sequence = {{ {sequence} }}\ngop = {{ structure = 'low-delay', size = {size} }}");
    for (input, parts) in [
        (fixture("bereft-at-start.toml"), ["POC 2 has no references left at frame 2", "also use"]),
        (fixture("bereft-at-end.toml"), ["POC 1 has no references left at frame 7", "with 9 frames"]),
        (fixture("bereft-after-idr.toml"), ["POC 2 has no references left at frame 6", "CRA pictures"]),
        (fixture("mispredicted-start-up.toml"), ["start-up set of frame 3 into {-1 (-2) 1}", "the later pictures"]),
        (fixture("buffers-short.toml"), ["more pictures than it allocates, at frame 8", "active references"]),
        (fixture("no-poc-anchor.toml"), ["lose count of its POCs", "let POC 2 use -2"]),
        (period(8, "intra_period = 8, refresh = 'idr'"), ["IDR pictures, 8, must be larger", "16 or more"]),
        (period(4, "intra_period = 10"), ["10, must be a multiple of its size, 4", "8 or 12"]),
        (period(3, "intra_period = 3, refresh = 'idr'"), ["twice its odd size, 6", "a period of 12,"]),
        (period(1, "frames = 9") + "\n[long_term]", ["line 3: HM cannot run", "remove [long_term]"]),
        (cfg().replace("0.2 0 0", "0.2 0 13"), ["CrQPoffset is 13 in Frame2", "-12 to 12"]),
    ] {
        let error = plan(&input, |options| options.effort = 0).emit(Format::Hm).unwrap_err();
        assert_has(&error.to_string(), &parts);
        assert_eq!(error.kind(), ErrorKind::Unsupported);
    }
}

#[test]
fn what_hm_will_change_is_named() {
    let warned = |input: &str, parts: &[&str]| assert_has(&export(input).warnings.join("\n"), parts);
    warned(&fixture("short-period.toml"), &["14 pictures: {-1 -3} becomes {-1 -2 -3} at frame 3 and 6 more"]);
    warned(&fixture("lost-at-start-up.toml"), &["{-4 (-5) (-7) -8} becomes {-4 -5 -6 -7} at frame 8"]);
    warned(&fixture("uneven-slices.toml"), &["into 2, not 3"]);
    warned(&fixture("bereft-at-end.toml").replace("frames = 8", "frames = 9"), &["such as 10 frames"]);
    warned(&fixture("small-dpb.toml"), &["a DPB of 5 and a reorder depth of 2", "needs 6 and 3", "--fit-dpb"]);
    warned("gop = { structure = 'low-delay', temporal_layers = 3 }", &["cannot ask for switch points"]);
    warned(&fixture("refill-over-limit.toml"), &["a DPB of 5", "over [limits]"]);
    assert_eq!(export(&fixture("cra-cut-short.toml")).warnings, [""; 0]);
    let all = text(&export(&fixture("no-refresh.toml")).bytes);
    assert_eq!(all.matches(" becomes ").count(), 7);
    for (prediction, what) in [(Prediction::None, "its start-up sets"), (Prediction::Sps, "sets in slice headers")] {
        let plan = plan(&fixture("cra-cut-short.toml"), |options| {
            (options.effort, options.prediction) = (0, Some(prediction))
        });
        assert_has(&plan.emit(Format::Hm).unwrap().warnings.join("\n"), &[what]);
    }
}

#[test]
fn newer_keys_are_exported_or_answered() {
    let gop = |keys: &str| format!("{keys}\ngop = {{ structure = 'hierarchical', size = 4, intra_qp_offset = -5 }}");
    let written = |keys: &str| lines(&export(&gop(keys))).join("; ");
    assert_has(&written(""), &["IntraQPOffset : -5"]);
    assert_has(&written("sequence.intra_period = 1"), &["IntraQPOffset : -5"]);
    assert_has(&written("video.bit_depth = 10"), &["Profile : main10; ChromaFormatIDC : 420; InternalBitDepth : 10"]);
    assert_has(&written("video.chroma_format = '4:2:2'"), &["Profile : main-RExt; ChromaFormatIDC : 422"]);
    assert_has(&written("limits.level = '7'"), &["Level : 6.2"]);
    assert_has(&export(&gop("tools.ctb_size = 32")).warnings.join("\n"), &["[tools] is not exported"]);
    assert_has(&export(&gop("sequence.poc_bits = 10")).warnings.join("\n"), &["always has 8 bits"]);
    let closed = plan(&gop("sequence = { intra_period = 8, leading_pictures = false }"), |options| options.effort = 0);
    assert_has(&closed.emit(Format::Hm).unwrap_err().to_string(), &["would have leading pictures"]);
    let lists = "gop.pictures = [{ poc = 1, refs = [-1, -2], active = [2, 1] }]\nlimits.active_refs = [2, 1]";
    assert_has(&export(lists).warnings.join("\n"), &["over `active_refs`", "[[-1, -2], [-1, -2]] in place of"]);
}

/// HM uses the pictures that the input only keeps, so the input itself would be a poor plan for HM's stream.
#[test]
fn the_advice_to_rewrite_names_the_exported_rows() {
    let scratch = Scratch::new();
    let (gop, rows) = (scratch.write("gop.toml", fixture("small-dpb.toml")), scratch.path("my rows.cfg"));
    let report = text(&rpsopt().args(["optimize", &gop, "--format", "hm", "-o", &rows]).output().unwrap().stdout);
    let advice = shlex::split(report.lines().find(|line| line.contains("rpsopt rewrite")).unwrap()).unwrap();
    assert!(advice.ends_with(&["--plan".into(), rows.clone()]), "{report}");
    json(&["optimize", &rows, "--format", "probe", "-o", &scratch.path("hm.265")]);
    rpsopt().current_dir(scratch.path("")).args(&advice[1..]).assert().success();
}

#[test]
fn subsampling_divides_the_frames_and_their_rate() {
    let subsampled = cfg() + "TemporalSubsampleRatio : 4";
    assert_has(&listed(&subsampled), &["fps = \"25/2\"", "frames = 9\n"]);
    assert_has(&listed(&text(&export(&subsampled).bytes)), &["frames = 9\n"]);
}

#[test]
fn layer_0_of_htm_is_read_and_written_back() {
    let rows =
        cfg().lines().map(|line| if line.contains(": B") { format!("{line} 0") } else { line.into() }).join("\n");
    let htm = rows.replace(": 16 ", ": 16 32 ") + "\nNumberOfLayers : 2\nFrame1_l1: B 4 4 0.4 0 0 0 1 1 -4 0 1 0 1 -1";
    assert_eq!(outcome("in", htm.as_bytes()), outcome("in", cfg().as_bytes()));
    let written = export(&htm);
    assert!(lines(&written).last().unwrap().ends_with("1 -2 4 1 1 1 0 0"));
    assert_eq!(lines(&export(&text(&written.bytes))), lines(&written));
}

#[test]
fn a_vvc_configuration_gets_one_message() {
    for vvc in [
        "GOPSize : 1\nFrame1 : B 1 5 -6.5 0.2 0 0 1.0 0 0 0 2 2 1 9 2 2 1 9",
        "GOPSize : 1\nFrame1 : P 1 5 -6.5 0.2 0 0 1.0 0 0 0 2 2 1 9 0 0",
        "IntraPeriod : -32\nGOPSize : 32\nMCTF : 2\nCTUSize : 64",
        "IntraPeriod : 1\nGOPSize : 1\nDualITree : 1",
    ] {
        let error = Input::read("in.cfg", vvc.as_bytes()).unwrap_err();
        assert_eq!((error.kind(), error.diagnostics().len()), (ErrorKind::Unsupported, 1));
        assert_has(&error.to_string(), &["in.cfg: this is a VVC configuration"]);
    }
}

#[test]
#[ignore = "needs RPSOPT_TEST_FILES"]
fn the_shared_configurations_and_cases() {
    let quick = |name: &str| plan(&fs::read_to_string(shared(name)).unwrap(), |options| options.effort = 0);
    for name in ["ra16", "ra8", "ld8"] {
        let rows = quick(&format!("encoder-configs/hm18-{name}.cfg")).emit(Format::Hm).unwrap();
        let counted: serde_json::Value =
            serde_json::from_str(&referee(&["count", &shared(&format!("streams/hm-{name}.265"))])).unwrap();
        assert_eq!((rows.hm_rps_bits, rows.warnings), (counted["rps_bits"].as_u64(), vec![]), "{name}");
    }
    for name in ["idr-period", "segv", "assert"] {
        let error = quick(&format!("cases/gops/hm-{name}.toml")).emit(Format::Hm).unwrap_err();
        assert_has(&error.to_string(), &["HM cannot run"]);
    }
    let small = quick("cases/gops/hm-dpb-too-small.toml").emit(Format::Hm).unwrap();
    assert_has(&small.warnings.join("\n"), &["a DPB of 5 and a reorder depth of 2", "needs 6 and 3"]);
    let htm = quick("cases/configs/htm-two-views.cfg");
    assert_eq!((htm.sets()[0].rps.to_string().as_str(), htm.warnings()), ("{-8 -10 -12 -16}", &[][..]));
    assert_eq!(Input::load(shared("cases/configs/vtm-ra32.cfg")).unwrap_err().diagnostics().len(), 1);
}
