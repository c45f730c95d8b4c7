//! Each output format, read back by something that we did not write.

use std::{fs, io::Cursor};

use crate::common::*;
use base64::Engine;
use cros_codecs::codec::h265::parser::{Nalu, NaluType, Parser, ShortTermRefPicSet};
use itertools::Itertools;
use rpsopt::{Dialect, Format, Input, Objective, Options, Plan, Source, Template};
use scuffle_h265::{HEVCDecoderConfigurationRecord, SpsNALUnit};

type Entries = Vec<(i64, bool)>;

fn inputs() -> Vec<String> {
    [files(&path("configs"), "toml"), files(&path("tests/fixtures"), "toml"), files(&path("tests/fixtures"), "cfg")]
        .concat()
}

fn quick(file: &str) -> Plan {
    plan(&fs::read_to_string(file).unwrap(), |options| options.effort = 0)
}

fn emit(plan: &Plan, format: Format) -> Vec<u8> {
    plan.emit(format).unwrap().bytes
}

fn units(stream: &[u8]) -> Vec<Vec<u8>> {
    let starts = stream.windows(3).positions(|bytes| bytes == [0, 0, 1]).chain([stream.len()]);
    let trimmed = |unit: &[u8]| unit[..=unit.iter().rposition(|&byte| byte != 0).unwrap()].to_vec();
    starts.tuple_windows().map(|(start, end)| trimmed(&stream[start + 3..end])).collect()
}

fn entries(rps: &rpsopt::Rps) -> Entries {
    rps.refs().map(|delta| (delta.into(), true)).chain(rps.keep().map(|delta| (delta.into(), false))).sorted().collect()
}

fn table(plan: &Plan) -> Vec<Entries> {
    plan.sets()
        .iter()
        .filter(|set| set.index.is_some())
        .sorted_by_key(|set| set.index)
        .map(|set| entries(&set.rps))
        .collect()
}

fn cros_entries(set: &ShortTermRefPicSet) -> Entries {
    let s0 = (0..set.num_negative_pics.into()).map(|i: usize| (set.delta_poc_s0[i].into(), set.used_by_curr_pic_s0[i]));
    s0.chain((0..set.num_positive_pics.into()).map(|i: usize| (set.delta_poc_s1[i].into(), set.used_by_curr_pic_s1[i])))
        .sorted()
        .collect()
}

#[test]
fn scuffle_reads_the_sps_back() {
    for file in inputs() {
        let plan = quick(&file);
        let sets = SpsNALUnit::parse(Cursor::new(&units(&emit(&plan, Format::Annexb))[1]))
            .unwrap()
            .rbsp
            .short_term_ref_pic_sets;
        let read = |i: usize| {
            let s0 =
                sets.delta_poc_s0[i].iter().zip(&sets.used_by_curr_pic_s0[i]).take(sets.num_negative_pics[i] as usize);
            let s1 =
                sets.delta_poc_s1[i].iter().zip(&sets.used_by_curr_pic_s1[i]).take(sets.num_positive_pics[i] as usize);
            s0.chain(s1).map(|(&delta, &used)| (delta, used)).sorted().collect_vec()
        };
        assert_eq!((0..sets.num_delta_pocs.len()).map(read).collect_vec(), table(&plan), "{file}");
    }
}

#[test]
fn video_gives_the_profile_the_level_and_the_window() {
    for (video, size, profile, level) in [
        ("width = 1920, height = 1080, fps = 30", (1920, 1080), 1, 120),
        ("width = 1918, height = 1082, bit_depth = 10", (1918, 1082), 2, 123),
        ("width = 3840, height = 2160, fps = '60000/1001'", (3840, 2160), 1, 153),
        ("width = 2, height = 2", (2, 2), 1, 30),
    ] {
        let plan = plan(&format!("video = {{ {video} }}\ngop = {{ structure = 'hierarchical', size = 8 }}"), |_| {});
        let sps = SpsNALUnit::parse(Cursor::new(&units(&emit(&plan, Format::Annexb))[1])).unwrap().rbsp;
        let general = &sps.profile_tier_level.general_profile;
        assert_eq!(
            ((sps.cropped_width(), sps.cropped_height()), general.profile_idc, general.level_idc),
            (size, profile, Some(level))
        );
        assert_eq!(sps.bit_depth_luma_minus8, 2 * (profile - 1));
        assert_eq!(sps.sub_layer_ordering_info.sps_max_num_reorder_pics, [0, 1, 2, 3]);
    }
}

#[test]
fn cros_codecs_reads_each_slice_as_the_json_report_describes_it() {
    for file in inputs() {
        let plan = quick(&file);
        let (stream, report) = (emit(&plan, Format::Probe), report(&plan));
        let (mut cursor, mut parser, mut expected, mut idr) =
            (Cursor::new(&stream[..]), Parser::default(), pictures(&report).into_iter(), 0);
        while let Ok(nalu) = Nalu::next(&mut cursor) {
            match nalu.header.type_ {
                NaluType::VpsNut => drop(parser.parse_vps(&nalu).unwrap()),
                NaluType::SpsNut => assert_eq!(
                    parser.parse_sps(&nalu).unwrap().short_term_ref_pic_set.iter().map(cros_entries).collect_vec(),
                    table(&plan)
                ),
                NaluType::PpsNut => assert_eq!(
                    parser.parse_pps(&nalu).unwrap().lists_modification_present_flag,
                    file.ends_with("everything.toml") || file.ends_with("products.toml")
                ),
                kind => {
                    let layer = nalu.header.nuh_temporal_id_plus1 - 1;
                    let header = parser.parse_slice_header(nalu).unwrap().header;
                    if !header.first_slice_segment_in_pic_flag {
                        continue;
                    }
                    let (shown, picture) = expected.next().unwrap();
                    assert_eq!([&picture["nal_unit_type"], &picture["temporal_id"]], [kind as u8, layer]);
                    let Some(set) = picture["set"].as_u64().map(|set| &plan.sets()[set as usize]) else {
                        idr = shown;
                        continue;
                    };
                    assert_eq!(
                        i64::from(header.pic_order_cnt_lsb),
                        (shown - idr).rem_euclid(1 << report["log2_max_pic_order_cnt_lsb"].as_u64().unwrap())
                    );
                    assert_eq!(
                        header.short_term_ref_pic_set_sps_flag.then_some(header.short_term_ref_pic_set_idx.into()),
                        set.index
                    );
                    assert!(
                        set.index.is_some() || cros_entries(&header.short_term_ref_pic_set) == entries(&set.rps),
                        "{file}"
                    );
                    let lists = &header.ref_pic_list_modification;
                    let read = [
                        (header.num_ref_idx_l0_active_minus1, &lists.list_entry_l0),
                        (header.num_ref_idx_l1_active_minus1, &lists.list_entry_l1),
                    ];
                    for (list, (minus1, list_entries)) in
                        read.into_iter().enumerate().filter(|&(list, _)| picture["active"][list] != 0)
                    {
                        assert_eq!(picture["active"][list], minus1 + 1);
                        assert_eq!(picture["list_entries"][list], serde_json::json!(list_entries));
                    }
                }
            }
        }
        assert!(expected.next().is_none(), "{file}");
    }
}

#[test]
fn hvcc_and_sdp_carry_the_same_units() {
    let plan = quick(&path("configs/non-dyadic.toml"));
    let units = units(&emit(&plan, Format::Annexb));
    let record = HEVCDecoderConfigurationRecord::demux(Cursor::new(emit(&plan, Format::Hvcc))).unwrap();
    assert_eq!(record.arrays.iter().flat_map(|array| &array.nalus).map(|unit| unit.to_vec()).collect_vec(), units);
    assert_eq!(
        (
            record.general_profile_idc,
            record.general_level_idc,
            record.bit_depth_luma_minus8,
            record.length_size_minus_one
        ),
        (2, 120, 2, 3)
    );

    let description = sdp_types::Session::parse(&emit(&plan, Format::Sdp)).unwrap();
    let fmtp = description.medias[0]
        .attributes
        .iter()
        .find(|attribute| attribute.attribute == "fmtp")
        .unwrap()
        .value
        .clone()
        .unwrap();
    let value =
        |name: &str| fmtp.split(';').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('=')).unwrap().to_owned();
    assert_eq!(
        ["sprop-vps", "sprop-sps", "sprop-pps"]
            .map(|name| base64::prelude::BASE64_STANDARD.decode(value(name)).unwrap())[..],
        units
    );
    assert_eq!(["profile-id", "level-id", "interop-constraints"].map(value), ["2", "120", "900000000000"]);
}

#[test]
fn toml_reads_back_to_the_same_plan() {
    let sets = "sequence.parameter_set_copies = 3\nset = [{ refs = [-1], keep = [2], slices = 9 }, { refs = [] }]";
    let low_delay = "sequence = { intra_period = 10 }\ngop = { structure = 'low-delay', refs = 3 }";
    let deep = "sequence = { intra_period = 32 }\ngop = { structure = 'hierarchical', size = 32, refs = 5 }";
    for text in
        inputs().iter().map(|file| fs::read_to_string(file).unwrap()).chain([sets, low_delay, deep].map(String::from))
    {
        let first = plan(&text, |options| options.effort = 0);
        let listed = crate::common::text(&emit(&first, Format::Toml));
        assert!(listed.parse::<toml::Table>().is_ok() && !listed.contains("structure"));
        // A listed GOP has nothing left to give up.
        let mut expected = report(&first);
        expected["given_up"] = serde_json::json!([]);
        assert_eq!(report(&plan(&listed, |options| options.effort = 0)), expected);
    }
}

const HOSTILE: &str = "a*/ ??/<b>&\"\\\n#x\u{1}é.toml";

fn hostile(toml: &str) -> Plan {
    rpsopt::optimize(&Input::read(HOSTILE, toml.as_bytes()).unwrap(), &Options::default()).unwrap()
}

#[test]
fn the_svg_has_each_picture_and_reference_and_names_stay_text() {
    let plan = hostile(&fs::read_to_string(path("configs/ra8.toml")).unwrap());
    let svg = text(&emit(&plan, Format::Svg));
    let document = roxmltree::Document::parse(&svg).unwrap();
    assert!(document.descendants().any(|node| node.text().is_some_and(|text| text.starts_with("<b>&\""))));
    let report = report(&plan);
    let steady = &pictures(&report)[9..17];
    let references: usize = steady
        .iter()
        .map(|(_, picture)| entries(&plan.sets()[picture["set"].as_u64().unwrap() as usize].rps).len())
        .sum();
    assert_eq!(document.descendants().filter(|node| node.has_attribute("marker-end")).count(), references);
    assert_eq!(document.descendants().filter(|node| node.has_attribute("rx")).count(), 10);
    plan.sets().iter().for_each(|set| assert_has(&svg, &[&set.rps.to_string()]));
    assert_eq!(report["input"], HOSTILE);
    for format in [Format::Toml, Format::Hm] {
        assert!(Input::read("again", &emit(&plan, format)[..]).is_ok() && !text(&emit(&plan, format)).contains("\n#x"));
    }
}

#[test]
#[ignore = "needs a C compiler and libvulkan-dev"]
fn the_vulkan_header_compiles_and_gives_each_pictures_set() {
    let scratch = Scratch::new();
    let (source, program) = (path("tests/fixtures/vulkan_user.c"), scratch.path("user"));
    let strict = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-I", &scratch.path("")].map(String::from);
    let intra = "sequence = { frames = 1 }\ngop = { structure = 'low-delay' }";
    for toml in inputs().iter().map(|file| fs::read_to_string(file).unwrap()).chain([intra.into()]) {
        let plan = hostile(&toml);
        scratch.write("sets.h", emit(&plan, Format::Vulkan));
        run("cc", strict.iter().map(String::as_str).chain(["-std=c99", &source, "-o", &program]));
        let report = report(&plan);
        let line = |(shown, picture): (i64, &serde_json::Value)| {
            let set = picture["set"].as_u64().map(|set| entries(&plan.sets()[set as usize].rps)).unwrap_or_default();
            let long_term = picture["long_term"].as_array().unwrap().iter().map(|entry| {
                format!(" L{}/{}/{}", entry["delta"], u8::from(entry["used"] == true), u8::from(entry["msb"] == true))
            });
            format!(
                "{shown} {}:{}{}\n",
                picture["nal_unit_type"],
                set.iter().map(|(delta, used)| format!(" {delta}/{}", u8::from(*used))).join(""),
                long_term.collect::<String>()
            )
        };
        assert_eq!(
            text(&run(&program, [""; 0]).stdout),
            format!("{}\n{}", HOSTILE.rsplit('/').next().unwrap(), pictures(&report).into_iter().map(line).join(""))
        );
    }
    let header = scratch.write("sets.h", emit(&hostile("[[set]]\nrefs = [-1]"), Format::Vulkan));
    for language in [["-xc", "-std=c99"], ["-xc++", "-std=c++20"]] {
        run("cc", ["-Wall", "-Werror", "-fsyntax-only", language[0], language[1], &header]);
    }
}

#[test]
fn a_template_changes_only_in_its_references_and_dpb_sizes() {
    let stream = fs::read(path("tests/fixtures/cbr-hrd.265")).unwrap();
    let template = Template::read(Source::reader("template", &stream[..])).unwrap();
    let plan = template.optimize(&Input::load(path("configs/ra8.toml")).unwrap(), &Options::default()).unwrap();
    assert_has(&plan.warnings()[0], &["4 sub-layers"]);
    let parse = |stream: &[u8]| SpsNALUnit::parse(Cursor::new(&units(stream)[1])).unwrap().rbsp;
    let (theirs, mut ours) = (parse(&stream), parse(&emit(&plan, Format::Annexb)));
    assert_eq!(ours.short_term_ref_pic_sets.num_delta_pocs.len(), table(&plan).len());
    assert_eq!(ours.sub_layer_ordering_info.sps_max_num_reorder_pics, [0, 3]);
    (ours.short_term_ref_pic_sets, ours.sub_layer_ordering_info) =
        (theirs.short_term_ref_pic_sets.clone(), theirs.sub_layer_ordering_info.clone());
    assert_eq!(ours, theirs);
    // Our own parameter sets, as a template for the same plan, come back bit for bit.
    let own = emit(&quick(&path("configs/ra8.toml")), Format::Annexb);
    let (template, mut options) = (Template::read(Source::reader("own", &own[..])).unwrap(), Options::default());
    options.effort = 0;
    assert_eq!(
        emit(&template.optimize(&Input::load(path("configs/ra8.toml")).unwrap(), &options).unwrap(), Format::Annexb),
        own
    );
}

#[test]
fn drafts_write_their_payload_and_nothing_that_passes_for_hevc() {
    let toml = fs::read_to_string(path("configs/g198-ld.toml")).unwrap();
    for dialect in [Dialect::F493, Dialect::G198, Dialect::G198Partial, Dialect::Wd7, Dialect::J0185] {
        let plan = plan(&toml, |options| (options.dialect, options.objective) = (dialect, Some(Objective::Table)));
        let written = emit(&plan, Format::Payload).iter().map(|byte| format!("{byte:08b}")).join("");
        // Two ids and CABAC; then no switching points, four active references in each list, and all else off.
        let expected = if dialect == Dialect::G198Partial {
            format!("111{}10010000100100001", plan.payload())
        } else {
            plan.payload()
        };
        assert_eq!(written, format!("{expected:0<0$}", expected.len().next_multiple_of(8)));
        assert_has(&plan.to_string(), &["No real decoder"]);
        for format in [Format::Annexb, Format::Probe, Format::Hvcc, Format::Sdp, Format::Vulkan, Format::Hm] {
            assert_has(&plan.emit(format).unwrap_err().to_string(), &["no real decoder"]);
        }
    }
}
