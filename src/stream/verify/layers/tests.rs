//! Layered streams that are sound, and each way in which an upper layer can be broken.

use itertools::Itertools;

use crate::{
    Finding, FindingKind, Inspection, Severity, Source, Verification,
    fuzzing::{fixtures::probe, join, layers::LayerStack, split},
    hevc::{
        bits::{Bits, Io, Reader},
        syntax::{
            Item, LayerParser, ParameterSet, Parser, Pps, SliceHeader, Vps,
            nal::{self, NalHeader},
        },
    },
};

/// 17 pictures in GOPs of 4, which are coded as POC 0, 4, 2, 1, 3, 8 and so on. POC 8 and 16 are IRAP pictures.
fn base(refresh: &str) -> Vec<u8> {
    probe(&format!(
        "gop = {{ structure = 'hierarchical', size = 4 }}\nvideo = {{ width = 64, height = 64 }}\n\
         sequence = {{ frames = 17, intra_period = 8, refresh = '{refresh}' }}"
    ))
}

fn header(unit: &[u8]) -> NalHeader {
    NalHeader::parse(unit).unwrap()
}

/// `stream` without the slices for which `is_lost` holds, given their layer and their picture's number in that layer.
fn without(stream: &[u8], is_lost: impl Fn(u8, usize) -> bool) -> Vec<u8> {
    let mut counts = [0; 64];
    join(split(stream).into_iter().filter(|unit| {
        let (nal, count) = (header(unit), &mut counts[usize::from(header(unit).nuh_layer_id)]);
        *count += usize::from(nal.is_slice());
        !nal.is_slice() || !is_lost(nal.nuh_layer_id, *count - 1)
    }))
}

/// `stream` with `change` applied to each unit of one type in one layer.
fn with_changed(stream: &[u8], kind: (u8, u8), change: impl Fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
    let is_changed = |nal: NalHeader| (nal.nal_unit_type, nal.nuh_layer_id) == kind;
    join(split(stream).into_iter().map(|unit| if is_changed(header(&unit)) { change(&unit) } else { unit }))
}

fn verified(stream: &[u8]) -> Verification {
    crate::verify(Source::reader("test", stream), &Default::default()).unwrap()
}

fn errors(stream: &[u8]) -> Vec<Finding> {
    verified(stream).findings.into_iter().filter(|finding| finding.severity == Severity::Error).collect()
}

fn kinds(findings: &[Finding]) -> Vec<(FindingKind, u8)> {
    findings.iter().map(|finding| (finding.kind, finding.layer_id)).collect()
}

fn inspected(stream: &[u8]) -> Inspection {
    crate::inspect(Source::reader("test", stream), &crate::InspectOptions { list_pictures: true, ..Default::default() })
        .unwrap()
}

/// The two lists of the picture of `layer_id` with `poc`, as text.
fn lists(stream: &[u8], layer_id: u8, poc: i64) -> [String; 2] {
    let picture = inspected(stream).pictures().find(|picture| (picture.layer_id, picture.poc) == (layer_id, poc));
    [0, 1].map(|list| picture.as_ref().unwrap().list_text(list))
}

#[test]
fn sound_layers_pass_and_are_described() {
    let quality = LayerStack { dimension: 2, ..LayerStack::STEREO };
    for (stack, described) in [
        (LayerStack::STEREO, &[(1, "view 1", &[0][..])][..]),
        (LayerStack::ALPHA, &[(1, "alpha", &[])]),
        (quality, &[(1, "quality", &[0])]),
        (LayerStack::THREE_VIEWS, &[(2, "view 1", &[0]), (5, "view 2", &[0, 2])]),
    ] {
        for stream in ["cra", "idr"].map(|refresh| stack.over(&base(refresh))) {
            let (verification, inspection) = (verified(&stream), inspected(&stream));
            assert!(verification.findings.is_empty() && verification.unchecked.is_empty(), "{verification}");
            let upper = inspection.layers[1..].iter();
            let found = upper.map(|layer| (layer.layer_id, layer.description.as_str(), &layer.depends_on[..]));
            assert_eq!(found.collect_vec(), described);
            let counts =
                inspection.layers.iter().map(|layer| (layer.coded_pictures, layer.slice_rps_bits, layer.width));
            assert_eq!(counts.dedup().collect_vec(), [(17, inspection.slice_rps_bits, Some(64))]);
            let frames = inspection.pictures().map(|picture| picture.frame).dedup_with_count();
            assert!(frames.map(|(count, _)| count).eq([inspection.layers.len(); 17]));
        }
    }
}

#[test]
fn inter_layer_pictures_take_their_published_places_in_the_lists() {
    let stereo = LayerStack::STEREO.over(&base("cra"));
    assert_eq!(lists(&stereo, 1, 0), ["layer0", "layer0"]);
    assert_eq!(lists(&stereo, 1, 2), ["0 layer0 4", "4 0 layer0"]);
    // The view of layer 2 lies beyond that of layer 5, so its picture is in the second inter-layer set.
    assert_eq!(lists(&LayerStack::THREE_VIEWS.over(&base("cra")), 5, 2), ["0 layer0 4 layer2", "4 layer2 0 layer0"]);
}

#[test]
fn a_slice_picks_among_its_reference_layers_by_index() {
    let (mut base_parser, mut parser) = (Parser::default(), LayerParser::default());
    for bytes in split(&LayerStack::THREE_VIEWS.over(&base("cra"))) {
        let unit = base_parser.parse(&bytes).unwrap();
        parser.add_base_unit(&unit);
        if let (5, Ok(Item::Slice(slice))) = (unit.nal.nuh_layer_id, parser.parse(unit.nal, &bytes)) {
            let mut header = slice.header.clone();
            (header.refs.inter_layer.num_inter_layer_ref_pics_minus1, header.refs.inter_layer.sets) = (0, [0, 1 << 2]);
            let (mut rbsp, mut read) = (Bits::default(), SliceHeader::default());
            header.rewrite(&mut rbsp, unit.nal, slice.sps, slice.pps).unwrap();
            // An IDR slice: two flags, PPS id 2, a B slice, and the POC. Then: enabled, one picture, reference layer 1.
            let start = format!("100111{}", "0".repeat(slice.sps.poc_lsb_bits() as usize));
            assert!(rbsp.to_string().starts_with(&(start + "101")), "{rbsp}");
            read.code(&mut Reader::new(rbsp.bytes()), unit.nal, |_| Ok((slice.sps, slice.pps))).unwrap();
            return assert_eq!(read.refs.inter_layer.layer_ids().collect_vec(), [2]);
        }
    }
    panic!("layer 5 has no slice");
}

#[test]
fn sub_layers_that_the_vps_excludes_have_no_inter_layer_references() {
    let stream = LayerStack { max_tid_il_ref_pics_plus1: 2, ..LayerStack::STEREO }.over(&base("cra"));
    let upper = inspected(&stream).pictures().filter(|picture| picture.layer_id == 1).collect_vec();
    assert!(upper.iter().all(|picture| picture.inter_layer_refs.is_empty() == (picture.temporal_id >= 2)));
    // Such an upper picture does not need its base picture.
    assert_eq!(
        (upper[3].temporal_id, errors(&without(&stream, |layer, number| (layer, number) == (0, 3)))),
        (2, vec![])
    );
}

#[test]
fn a_loss_reaches_the_layers_above_it_and_no_others() {
    let lose =
        |stack: LayerStack, lost| errors(&without(&stack.over(&base("idr")), |layer, number| (layer, number) == lost));
    // No base picture uses POC 1, so only the second view shows that it is lost.
    let leaf = lose(LayerStack::STEREO, (0, 3));
    assert_eq!(
        (kinds(&leaf), leaf[0].poc, leaf[0].pictures),
        (vec![(FindingKind::MissingReference, 1)], Some(1), Some(1))
    );
    // POC 2 is used by POC 1 and 3 in both layers.
    let middle = lose(LayerStack::STEREO, (0, 2));
    assert_eq!(kinds(&middle), [(FindingKind::MissingReference, 1), (FindingKind::MissingReference, 0)]);
    assert!(middle[1].pictures >= Some(2) && middle[1].upper_layer_pictures >= middle[1].pictures);
    let alpha = lose(LayerStack::ALPHA, (0, 2));
    assert_eq!((kinds(&alpha), alpha[0].upper_layer_pictures), (vec![(FindingKind::MissingReference, 0)], None));
    for stack in [LayerStack::STEREO, LayerStack::ALPHA] {
        let upper = lose(stack, (1, 2));
        assert_eq!((kinds(&upper), upper[0].reference_poc), (vec![(FindingKind::MissingReference, 1)], Some(2)));
    }
}

#[test]
fn no_lost_picture_of_an_upper_layer_passes_in_silence() {
    for (stack, refresh) in [LayerStack::STEREO, LayerStack::ALPHA].into_iter().cartesian_product(["cra", "idr"]) {
        let stream = stack.over(&base(refresh));
        for lost in 0..17 {
            let findings = verified(&without(&stream, |layer, number| (layer, number) == (1, lost))).findings;
            assert!(
                !findings.is_empty() && findings.iter().all(|finding| finding.layer_id == 1),
                "{lost}: {findings:?}"
            );
        }
    }
}

#[test]
fn a_layer_that_has_lost_its_idr_picture_fails_up_to_its_next_one() {
    let stream = LayerStack { dimension: 2, ..LayerStack::STEREO }.over(&base("idr"));
    let upper = inspected(&stream).pictures().filter(|picture| picture.layer_id == 1).collect_vec();
    let idrs = upper.iter().positions(|picture| picture.header().is_idr()).collect_vec();
    assert_eq!(idrs.len(), 3);
    for (lost, next) in idrs.into_iter().tuple_windows() {
        let found = errors(&without(&stream, |layer, number| (layer, number) == (1, lost)));
        assert_eq!(
            (kinds(&found), found[0].pictures),
            (vec![(FindingKind::MissingReference, 1)], Some((next - lost - 1) as u64))
        );
    }
}

#[test]
fn a_view_that_is_missing_in_whole_or_in_part_gets_a_note_with_the_place() {
    let stream = LayerStack::ALPHA.over(&base("idr"));
    let note = |stream: &[u8]| verified(stream).findings.into_iter().map(|finding| finding.message).join(". ");
    let mut base_only = split(&stream);
    base_only.retain(|unit| NalHeader::parse(unit).unwrap().nuh_layer_id == 0);
    assert!(note(&join(&base_only)).contains("declares layer 1 (alpha), but the stream has no picture"));
    let cut = without(&stream, |layer, number| layer == 1 && number >= 9);
    assert!(note(&cut).contains("base picture 9 is the first without one"));
}

#[test]
fn the_pictures_after_a_lost_idr_picture_are_damaged_and_keep_their_frames() {
    let stream = LayerStack::ALPHA.over(&base("idr"));
    let upper = |stream: &[u8]| inspected(stream).pictures().filter(|it| it.layer_id == 1).collect_vec();
    let second_idr = upper(&stream).iter().positions(|picture| picture.header().is_idr()).nth(1).unwrap();
    for lost in [0, second_idr] {
        let next = &upper(&without(&stream, |layer, number| (layer, number) == (1, lost)))[lost].detail;
        assert!(next.is_damaged && !next.is_skipped);
    }
    let lossy = without(&stream, |layer, number| (layer, number) == (0, second_idr));
    assert_eq!(upper(&lossy)[second_idr].frame, upper(&stream)[second_idr].frame);
}

#[test]
fn a_layer_takes_its_picture_size_from_the_vps() {
    let stream = LayerStack { dimension: 2, scale: 2, ..LayerStack::STEREO }.over(&base("cra"));
    let layer = inspected(&stream).layers.remove(1);
    assert_eq!((layer.description.as_str(), layer.width, layer.height), ("size", Some(128), Some(128)));
}

#[test]
fn a_stream_may_start_at_a_cra_picture_and_a_layer_may_start_later() {
    let stream = LayerStack::STEREO.over(&base("cra"));
    assert_eq!(errors(&without(&stream, |_, number| number < 5)), []);
    let late = verified(&without(&stream, |layer, number| number < if layer == 0 { 5 } else { 9 }));
    assert!(late.passed && kinds(&late.findings).contains(&(FindingKind::Undecodable, 1)), "{late}");
    let never = errors(&without(&stream, |layer, number| number < 5 || (layer == 1 && !(9..13).contains(&number))));
    assert_eq!(kinds(&never), [(FindingKind::RandomAccess, 1)]);
}

#[test]
fn a_layer_without_its_parameter_sets_fails() {
    let stream = LayerStack::STEREO.over(&base("cra"));
    let plain_vps = split(&base("cra")).remove(0);
    for broken in [
        with_changed(&stream, (nal::PPS, 1), |_| vec![0x4e, 0x09, 0x80]),
        with_changed(&stream, (nal::SPS, 1), |_| vec![0x4e, 0x09, 0x80]),
        with_changed(&stream, (nal::VPS, 0), |_| plain_vps.clone()),
    ] {
        let found = errors(&broken);
        assert_eq!((kinds(&found), found[0].pictures), (vec![(FindingKind::ParameterSets, 1)], Some(17)));
        assert_eq!(inspected(&broken).layers[1].coded_pictures, 17);
    }
}

#[test]
fn a_sub_dpb_that_the_vps_makes_too_small_fails_without_advice_to_rewrite() {
    let found = errors(&LayerStack { dpb_size: 2, ..LayerStack::STEREO }.over(&base("cra")));
    assert_eq!(kinds(&found), [(FindingKind::DpbSize, 1)]);
    assert!(!found[0].message.contains("fit"), "{}", found[0].message);
}

#[test]
fn a_header_that_is_cut_short_is_an_error_unless_the_stream_ends_there() {
    let mut units = split(&LayerStack::STEREO.over(&base("cra")));
    units.last_mut().unwrap().truncate(3);
    let at_end = verified(&join(&units));
    assert!(at_end.passed && at_end.unchecked[0].contains("cut short"), "{at_end}");
    units.push(vec![nal::END_OF_SEQUENCE << 1, 1]);
    assert_eq!(kinds(&errors(&join(&units))), [(FindingKind::Damage, 1)]);
}

#[test]
fn an_extension_in_another_syntax_is_read_only_for_an_alpha_layer() {
    // The first 72 bits reach past the description of the layers.
    let cut_extension = |unit: &[u8]| {
        let mut vps = Vps::parse(unit).unwrap();
        Reader::new(vps.extension.clone().bytes())
            .verbatim(&mut vps.extension, |reader| reader.skip("start", 72))
            .unwrap();
        vps.to_unit().unwrap()
    };
    let [alpha, stereo] = [LayerStack::ALPHA, LayerStack::STEREO]
        .map(|stack| with_changed(&stack.over(&base("idr")), (nal::VPS, 0), cut_extension));
    assert!(verified(&alpha).unchecked.is_empty() && verified(&alpha).passed);
    assert_eq!(
        kinds(&errors(&without(&alpha, |layer, number| (layer, number) == (1, 2)))),
        [(FindingKind::MissingReference, 1)]
    );
    let unread = verified(&stereo);
    assert!(unread.passed && unread.unchecked[0].starts_with("layer 1, as the VPS extension"), "{unread}");
}

/// A PPS extension with only pps_multilayer_extension( ), which has `poc_reset_info_present_flag` and nothing else.
fn with_multilayer_extension(pps: Pps) -> Pps {
    let extension_bits = Bits::write(|writer| writer.fixed("extension", 12, 0b0100_0000_1010)).unwrap();
    Pps { pps_extension_present_flag: true, extension_bits, ..pps }
}

#[test]
fn a_layer_is_not_checked_after_a_poc_reset() {
    let (mut base_parser, mut parser, mut units) = (Parser::default(), LayerParser::default(), Vec::new());
    let extended =
        |pps: &Pps| with_multilayer_extension(Pps { slice_segment_header_extension_present_flag: true, ..pps.clone() });
    for bytes in split(&LayerStack::STEREO.over(&base("cra"))) {
        let unit = base_parser.parse(&bytes).unwrap();
        parser.add_base_unit(&unit);
        units.push(match (unit.nal.nuh_layer_id == 1).then(|| parser.parse(unit.nal, &bytes).unwrap()) {
            Some(Item::Pps(pps)) => extended(pps).to_unit_with(unit.nal).unwrap(),
            Some(Item::Slice(slice)) => {
                let mut header = slice.header.clone();
                header.slice_segment_header_extension_data.0 = vec![if unit.nal.is_cra() { 0x40 } else { 0 }];
                [header.write_unit(unit.nal, slice.sps, &extended(slice.pps)).unwrap().0, vec![0x80]].concat()
            }
            _ => bytes.clone(),
        });
    }
    let lose = |lost| verified(&without(&join(&units), |layer, number| (layer, number) == (1, lost)));
    assert!(!lose(2).passed && lose(10).passed);
    assert!(lose(10).unchecked[0].contains("reset at its picture 5"), "{}", lose(10));
}

#[test]
fn layers_past_the_limit_are_reported_as_not_checked() {
    let layers = &[(1, 0, 1), (2, 0, 1), (3, 0, 1), (4, 0, 1), (5, 0, 1), (6, 0, 1), (7, 0, 1), (8, 0, 1)];
    let stream = LayerStack { dimension: 2, layers, ..LayerStack::STEREO }.over(&base("cra"));
    assert_eq!(verified(&stream).unchecked, ["the layers past the limit of 8"]);
    assert_eq!(inspected(&stream).layers.len(), 8);
}

#[test]
fn a_multilayer_extension_is_unknown_only_if_it_does_not_parse() {
    let parsed = |pps: Pps| Pps::parse(&pps.to_unit().unwrap()).unwrap().extensions;
    let empty = parsed(with_multilayer_extension(Pps::default()));
    assert!(empty.unknown.is_none() && empty.poc_reset_info_present_flag);
    let extension_bits = Bits::write(|writer| writer.fixed("extension", 16, 0b0100_0000_0010_1101)).unwrap();
    let other = parsed(Pps { pps_extension_present_flag: true, extension_bits, ..Pps::default() });
    assert_eq!(other.unknown, Some("pps_multilayer_extension_flag"));
}

#[test]
fn n0216_totals_count_the_upper_layers_lists_in_the_drafts_order() {
    let base = probe(
        "gop.pictures = [{ poc = 2, refs = [-2] }, { poc = 1, refs = [-1, 1] }]\nsequence.frames = 3\nvideo = { width = 64, height = 64 }",
    );
    let totals = |stack: LayerStack| inspected(&stack.over(&base)).totals_of_all_layers();
    // The stream has default lists, and no syntax for them. In the draft's order, POC 2 needs a flag for each list.
    // POC 1 needs those too, and to move its inter-layer picture in list 0: three entries of 2 bits, or a flag and a
    // position of 2 bits.
    assert_eq!(totals(LayerStack::STEREO), [("lists", 10), ("n0216", 7), ("lists-published", 0)]);
    assert_eq!(totals(LayerStack::ALPHA), [("lists", 0), ("n0216", 0), ("lists-published", 0)]);
}
