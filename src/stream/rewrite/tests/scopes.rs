//! What each scope changes, and `fit_dpb`.

use super::*;

/// One slice in a picture, every optional element of its header in vain, and a QP for each layer.
pub fn wasteful() -> Vec<u8> {
    let gop =
        "gop = { structure = 'hierarchical', size = 4 }\nsequence.frames = 200\nvideo = { width = 128, height = 64 }";
    edited(&inline_sets(&probe(gop)), |nal, part| match part {
        Part::Sps(sps) => (sps.long_term_ref_pics_present_flag, sps.log2_max_pic_order_cnt_lsb_minus4) = (true, 12),
        Part::Pps(pps) => {
            (pps.output_flag_present_flag, pps.num_extra_slice_header_bits, pps.cabac_init_present_flag) =
                (true, 2, true);
            (pps.weighted_bipred_flag, pps.lists_modification_present_flag) = (true, true);
            (pps.pps_slice_chroma_qp_offsets_present_flag, pps.slice_segment_header_extension_present_flag) =
                (true, true);
            (pps.deblocking_filter_control_present_flag, pps.deblocking_filter_override_enabled_flag) = (true, true);
        }
        Part::Slice(_, header) => {
            (header.pic_output_flag, header.slice_qp_delta) = (true, -20 + 20 * i32::from(nal.temporal_id));
            (header.deblocking_filter_override_flag, header.slice_tc_offset_div2) = (true, 3);
            header.weights.luma_log2_weight_denom = 6;
            header.refs.modification.0[0] = vec![0; usize::from(header.refs.active.0[0] == 1)];
        }
    })
}

pub fn parameter_sets(stream: &[u8]) -> (Sps, Vec<Pps>) {
    let units = split(stream);
    let ppss = units.iter().filter(|unit| unit[0] >> 1 == nal::PPS).map(|unit| Pps::parse(unit).unwrap());
    (Sps::parse(&units[1]).unwrap(), ppss.collect())
}

#[test]
fn each_scope_changes_what_it_may_and_saves_what_the_report_foresaw() {
    let stream = wasteful();
    let [references, defaults, all] = SCOPES.map(|scope| rewritten_in(&stream, scope));
    assert!(references.0.len() > defaults.0.len() && defaults.0.len() > all.0.len());

    let ((old_sps, old), (sps, ppss)) = (parameter_sets(&stream), parameter_sets(&references.0));
    assert!(!sps.long_term_ref_pics_present_flag && sps.sps_temporal_mvp_enabled_flag && ppss[0].weighted_bipred_flag);
    assert!(
        verified(&stream, &defaults.0, Scope::References).is_err()
            && verified(&stream, &all.0, Scope::Defaults).is_err()
    );

    let (sps, ppss) = parameter_sets(&defaults.0);
    assert!(!sps.sps_temporal_mvp_enabled_flag && !sps.sample_adaptive_offset_enabled_flag);
    assert_eq!((sps.poc_lsb_bits(), ppss.len()), (old_sps.poc_lsb_bits(), old.len()));
    let bare = Pps {
        init_qp_minus26: 20,
        deblocking_filter_control_present_flag: true,
        pps_tc_offset_div2: 3,
        num_ref_idx_l0_default_active_minus1: ppss[0].num_ref_idx_l0_default_active_minus1,
        num_ref_idx_l1_default_active_minus1: ppss[0].num_ref_idx_l1_default_active_minus1,
        ..Pps::default()
    };
    assert_eq!(Pps { init_qp_minus26: 20, ..ppss[0].clone() }, bare);

    let (sps, ppss) = parameter_sets(&all.0);
    assert!(sps.poc_lsb_bits() == 5 && ppss.len() > 1);
    for (foreseen, (_, done)) in references.1.wider_scopes.iter().zip_eq([&defaults, &all]) {
        let saved = done.bytes_before - done.bytes_after;
        assert!(foreseen.bytes.abs_diff(saved) < saved / 10, "{foreseen:?}, and it was {saved}");
    }
}

#[test]
fn the_model_of_a_streams_bytes_is_exact() {
    for (stream, scope) in [wasteful(), camera(), X265.to_vec()].iter().cartesian_product(SCOPES) {
        let mut media = Media::open(Source::reader("test", &stream[..])).unwrap();
        let mut survey = survey::Survey::new(scope, Prediction::Sps, false);
        survey.read(&mut media, false, &Progress::default()).unwrap();
        survey.finish();
        let stats = survey.stats;
        let choice = optimize::Optimizer::new(&stats, scope, None).choose(&quick(), 0).unwrap();
        let unescaped = |stream: &[u8]| {
            let escapes =
                |unit: &Vec<u8>| unit.windows(3).filter(|bytes| unit[0] >> 1 < nal::VPS && *bytes == [0, 0, 3]).count();
            (stream.len() - split(stream).iter().map(escapes).sum::<usize>()) as u64
        };
        let saved = unescaped(stream) - unescaped(&rewritten_in(stream, scope).0);
        assert_eq!(stats.bytes - choice.bytes(&stats).unwrap(), saved, "{scope:?}");
    }
}

/// Every picture holds the IDR picture, spelled out with its MSBs, under 16 bits of POC.
pub fn camera() -> Vec<u8> {
    let gop = "gop = { structure = 'low-delay', size = 1, refs = 1, type = 'P' }\nsequence = { frames = 150, intra_period = 50, refresh = 'idr' }";
    edited(&probe(&format!("{gop}\nvideo = {{ width = 64, height = 64 }}\n[long_term]")), |_, part| match part {
        Part::Sps(sps) => (sps.long_term, sps.log2_max_pic_order_cnt_lsb_minus4) = (Vec::new(), 12),
        Part::Slice(picture, header) if picture % 50 > 0 => {
            header.slice_pic_order_cnt_lsb = picture as u32 % 50;
            header.refs.long_term.set(&[LongTermRef { poc_lsb: 0, used: true, msb_cycle: Some(0) }], &[], 16).unwrap();
        }
        _ => {}
    })
}

#[test]
fn a_cameras_long_term_entries_move_to_the_sps_and_lose_their_msbs() {
    let stream = camera();
    assert_eq!(inspected(&stream).long_term_bits, 1 + 147 * 22);
    for (output, report) in [rewritten_in(&stream, Scope::References), planned(&stream, &stream, Scope::References)] {
        assert_eq!([report.long_term_bits_after, inspected(&output).long_term_bits], [3 + 17 + 147 * 5; 2]);
    }
    // POC 32 must not be taken for the IDR picture.
    assert_eq!(parameter_sets(&rewritten_in(&stream, Scope::All).0).0.poc_lsb_bits(), 6);
}

#[test]
fn pocs_keep_their_width_where_a_player_may_lack_the_pictures_before() {
    let width = |units: Vec<Vec<u8>>| parameter_sets(&rewritten_in(&join(units), Scope::All).0).0.poc_lsb_bits();
    let mut units =
        split(&inline_sets(&probe("gop.structure = 'low-delay'\nsequence = { intra_period = 12, frames = 20 }")));
    let cra = units.iter().position(|unit| unit[0] >> 1 == nal::CRA).unwrap();
    let wide = |units: &[Vec<u8>]| {
        split(&edited(&join(units), |_, part| match part {
            Part::Sps(sps) => sps.log2_max_pic_order_cnt_lsb_minus4 = 4,
            Part::Slice(picture, header) => header.slice_pic_order_cnt_lsb = picture as u32,
            Part::Pps(_) => {}
        }))
    };
    assert!(width(wide(&units)) < 8);
    let from_cra = wide(&units);
    assert_eq!(width([&from_cra[..3], &from_cra[cra..]].concat()), 8);
    assert_eq!(width(wide(&[&units[..9], &units[..3], &units[9..]].concat())), 8);
    units.insert(cra, vec![nal::END_OF_SEQUENCE << 1, 1]);
    assert_eq!(width(wide(&units)), 8);
}

#[test]
fn a_cra_picture_names_its_long_term_pictures_with_their_msbs() {
    let stream = probe(
        "gop = { structure = 'hierarchical', size = 8 }\nsequence = { intra_period = 24, frames = 80 }\n[long_term]",
    );
    for stream in [rewritten_in(&inline_sets(&stream), Scope::All).0, stream] {
        let mut in_cra = Vec::new();
        edited(&stream, |nal, part| match part {
            Part::Slice(_, header) if nal.is_cra() => in_cra.extend(header.refs.long_term.refs()),
            _ => {}
        });
        assert!(in_cra.len() == 3 && in_cra.iter().all(|entry| entry.msb_cycle.is_some()), "{in_cra:?}");
    }
}

#[test]
fn weights_keep_their_value_under_the_least_denominators() {
    let stream = edited(&wasteful(), |_, part| {
        if let Part::Pps(pps) = part {
            pps.weighted_pred_flag = true;
        } else if let Part::Slice(_, header) = part {
            let luma = WeightEntry {
                luma_weight_flag: true,
                delta_luma_weight: -16,
                luma_offset: 5,
                ..WeightEntry::default()
            };
            header.weights.lists[0] = vec![WeightEntry { chroma_weight_flag: true, ..luma }];
        }
    });
    let output = rewritten_in(&stream, Scope::Defaults).0;
    edited(&output, |_, part| match part {
        Part::Slice(1.., SliceHeader { weights, .. }) => {
            let entry = weights.lists[0][0];
            assert_eq!((weights.luma_log2_weight_denom, entry.delta_luma_weight, entry.luma_offset), (2, -1, 5));
            assert!(!entry.chroma_weight_flag);
        }
        Part::Pps(pps) => assert!(pps.weighted_bipred_flag && pps.weighted_pred_flag),
        _ => {}
    });
}

#[test]
fn the_dpb_is_fitted_up_and_down_unless_that_changes_what_is_shown() {
    let gop = "gop = { structure = 'hierarchical', size = 4 }\nsequence = { frames = 30, intra_period = 12, refresh = 'idr' }";
    let declaring = |size: u32, reorder: u32, discards: bool| {
        edited(&inline_sets(&probe(gop)), |_, part| match part {
            Part::Sps(sps) => sps
                .ordering
                .buffers
                .iter_mut()
                .for_each(|b| (b.max_dec_pic_buffering_minus1, b.max_num_reorder_pics) = (size - 1, reorder)),
            Part::Slice(_, header) => header.no_output_of_prior_pics_flag = discards,
            Part::Pps(_) => {}
        })
    };
    let fitted = |stream: &[u8]| run(stream, &RewriteOptions { fit_dpb: true, ..RewriteOptions::default() }, &quick());
    let needed = parameter_sets(&probe(gop)).0.ordering;
    for stream in [declaring(16, 15, false), declaring(2, 0, false)] {
        let (output, report) = fitted(&stream);
        assert_eq!(
            (&parameter_sets(&output).0.ordering, &Vps::parse(&split(&output)[0]).unwrap().ordering),
            (&needed, &needed)
        );
        assert_eq!(report.dpb.unwrap().dpb_size_after, needed.highest().dpb_size());
        assert_eq!(inspected(&output).findings, []);
    }
    let (output, report) = fitted(&declaring(16, 15, true));
    assert!(
        parameter_sets(&output).0.ordering.highest().dpb_size() == 16
            && report.warnings[0].contains("no_output_of_prior_pics_flag")
    );

    let units = split(&declaring(16, 15, false));
    let (output, report) = fitted(&join([&units[..8], &units[4..]].concat()));
    assert!(parameter_sets(&output).0.ordering.highest().dpb_size() == 16 && report.warnings[0].contains("POC of an"));

    // No picture uses the last SPS, so it stays, and the VPS must cover it.
    let large_vps = Vps { ordering: parameter_sets(&join(&units)).0.ordering, ..Vps::parse(&units[0]).unwrap() };
    let stream = [join([large_vps.to_unit().unwrap()]), join(&split(&declaring(8, 4, false))[1..]), join(&units[1..2])];
    assert_eq!(Vps::parse(&split(&fitted(&stream.concat()).0)[0]).unwrap(), large_vps);

    let hrd = edited(include_bytes!("../../../../tests/fixtures/cbr-hrd.265"), |_, part| {
        if let Part::Sps(sps) = part {
            sps.ordering.buffers.iter_mut().for_each(|buffer| buffer.max_dec_pic_buffering_minus1 = 9);
        }
    });
    let (output, report) = fitted(&hrd);
    assert!(
        parameter_sets(&output).0.ordering.highest().dpb_size() == 10
            && report.warnings.concat().contains("lowers nothing")
    );
}

#[test]
fn each_part_of_a_spliced_stream_keeps_its_own_reorder_depth() {
    let part = |structure: &str| {
        edited(&probe(&format!("gop = {{ structure = '{structure}', size = 4 }}\nsequence.frames = 9")), |_, part| {
            if let Part::Sps(sps) = part {
                sps.ordering.buffers.iter_mut().for_each(|buffer| buffer.max_dec_pic_buffering_minus1 = 9);
            }
        })
    };
    let stream = [part("low-delay"), part("hierarchical")].concat();
    let output = run(&stream, &RewriteOptions { fit_dpb: true, ..RewriteOptions::default() }, &quick()).0;
    let spss = split(&output).into_iter().filter(|unit| unit[0] >> 1 == nal::SPS);
    let [flat, deep] = spss.map(|unit| Sps::parse(&unit).unwrap().ordering.highest()).collect_array().unwrap();
    assert_eq!((flat.max_num_reorder_pics, deep.max_num_reorder_pics), (0, 2));
    assert!(flat.dpb_size() == deep.dpb_size() && deep.dpb_size() < 10);
}

#[test]
fn screen_content_gets_no_advice_that_fitting_would_not_follow() {
    for (extension, is_lowered) in [(Extension::None, true), (Extension::ScreenContent, false)] {
        let stream = edited(&elaborate(9, 0, extension), |_, part| {
            if let Part::Sps(sps) = part {
                sps.ordering.buffers.iter_mut().for_each(|buffer| buffer.max_dec_pic_buffering_minus1 = 15);
            }
        });
        let advises = inspected(&stream).findings.iter().any(|finding| finding.message.contains("needs only"));
        let report = run(&stream, &RewriteOptions { fit_dpb: true, ..RewriteOptions::default() }, &quick()).1;
        assert_eq!((advises, report.warnings.concat().contains("lowers nothing")), (is_lowered, !is_lowered));
    }
}

#[test]
fn a_fitted_vps_declares_no_less_than_any_sps() {
    // The first part has the greater latency increase, and the second the greater reorder depth.
    let part = |gop: &str| {
        let limit = |ordering: &mut SubLayerOrdering| {
            for buffer in &mut ordering.buffers {
                (buffer.max_dec_pic_buffering_minus1, buffer.max_latency_increase_plus1) = (9, 20);
            }
        };
        let mut units = split(&edited(&probe(&format!("sequence.frames = 17\n[gop]\n{gop}")), |_, part| {
            if let Part::Sps(sps) = part {
                limit(&mut sps.ordering);
            }
        }));
        let mut vps = Vps::parse(&units[0]).unwrap();
        limit(&mut vps.ordering);
        units[0] = vps.to_unit().unwrap();
        join(units)
    };
    let flat = (1..8).map(|poc| format!("{{ poc = {poc}, refs = [-{poc}, {}] }}", 8 - poc)).join(", ");
    let parts =
        [format!("pictures = [{{ poc = 8, refs = [-8] }}, {flat}]"), "structure = 'hierarchical'\nsize = 4".into()];
    let stream = parts.map(|gop| part(&gop)).concat();
    let output = split(&run(&stream, &RewriteOptions { fit_dpb: true, ..RewriteOptions::default() }, &quick()).0);
    let of_type = |kind: u8| output.iter().filter(move |unit| unit[0] >> 1 == kind);
    let increases = of_type(nal::VPS).zip(of_type(nal::SPS)).map(|(vps, sps)| {
        let both = [Vps::parse(vps).unwrap().ordering, Sps::parse(sps).unwrap().ordering];
        both.map(|ordering| ordering.highest().max_latency_increase_plus1)
    });
    assert_eq!(increases.collect_vec(), [[7, 7], [7, 2]]);
}

#[test]
fn a_pps_that_a_keyframe_may_not_have_been_sent_keeps_what_i_slices_depend_on() {
    let gop = "gop.structure = 'low-delay'\nsequence = { frames = 120, intra_period = 60, refresh = 'idr' }";
    let units = split(&edited(&inline_sets(&probe(gop)), |_, part| {
        if let Part::Slice(picture, header) = part {
            (header.slice_qp_delta, header.refs.num_ref_idx_active_override_flag) =
                (if picture < 30 { -20 } else { 20 }, true);
        }
    }));
    let mut other = Pps::parse(&units[2]).unwrap();
    other.set_default_active(ActiveCounts([7, 7]));
    let other = [other.to_unit().unwrap()];
    let qps = |units: &[&[Vec<u8>]]| {
        let ppss = parameter_sets(&rewritten_in(&join(units.concat()), Scope::Defaults).0).1;
        ppss.iter().map(|pps| pps.init_qp_minus26).unique().count()
    };
    assert_eq!(qps(&[&units[..33], &other, &units[33..]]), 1);
    assert_eq!(qps(&[&units[..33], &other, &units[33..63], &other, &units[63..]]), 2);
}
