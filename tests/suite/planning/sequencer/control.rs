//! What an encoder can ask of each frame, and what it learns of each picture.

use itertools::Itertools;
use rpsopt::{ErrorKind, Format, FrameRequest, PlannedPicture, Sequencer, SliceType};

use crate::common::{judges::*, plans::*, *};

const HIERARCHY: &str = "gop = { structure = 'hierarchical', size = 8 }\nsequence.intra_period = 32";

fn sequencer(toml: &str) -> Sequencer {
    quick(toml).sequencer().unwrap()
}

fn ready(sequencer: &mut Sequencer) -> Vec<PlannedPicture> {
    std::iter::from_fn(|| sequencer.next_picture().unwrap().cloned()).collect()
}

/// The pictures of 48 frames, of which frame 13 has `request`.
fn with_request(toml: &str, request: FrameRequest) -> Vec<PlannedPicture> {
    let mut sequencer = sequencer(toml);
    for frame in 0..48 {
        sequencer.send_frame(if frame == 13 { request } else { FrameRequest::Planned }).unwrap();
    }
    sequencer.drain();
    ready(&mut sequencer)
}

fn order(pictures: &[PlannedPicture]) -> Vec<u64> {
    frames_where(pictures, |_| true)
}

fn list_0(picture: &PlannedPicture) -> Vec<u64> {
    picture.lists[0].iter().map(|entry| entry.frame).collect()
}

/// The picture of one more frame, in a GOP without reordering.
fn one_more(sequencer: &mut Sequencer) -> Option<PlannedPicture> {
    sequencer.send_frame(FrameRequest::Planned).unwrap();
    sequencer.next_picture().unwrap().cloned()
}

#[test]
fn a_scene_cut_closes_the_gop_before_its_idr_picture() {
    let pictures = with_request(HIERARCHY, FrameRequest::SceneCut);
    assert_eq!(order(&pictures[9..15]), [12, 10, 9, 11, 13, 21]);
    assert!(
        pictures.iter().all(|picture| picture.references.iter().all(|held| (held.frame < 13) == (picture.frame < 13)))
    );
    assert_eq!(frames_where(&pictures, PlannedPicture::is_random_access_point), [0, 13, 45]);
    assert_eq!(frames_where(&pictures, |picture| picture.needs_parameter_sets), [0, 13]);
}

#[test]
fn a_gop_can_end_early_in_an_inter_an_i_or_a_cra_picture() {
    for (request, nal_unit_type, slice_type, random_access) in [
        (FrameRequest::EndGop, 1, SliceType::B, &[0, 32][..]),
        (FrameRequest::Intra, 1, SliceType::I, &[0, 32]),
        (FrameRequest::Cra, 21, SliceType::I, &[0, 13, 45]),
        (FrameRequest::Idr, 19, SliceType::I, &[0, 13, 45]),
    ] {
        let pictures = with_request(HIERARCHY, request);
        let key = &pictures[9];
        assert_eq!((key.frame, key.temporal_id, key.nal_unit_type, key.slice_type), (13, 0, nal_unit_type, slice_type));
        assert_eq!(key.needs_parameter_sets, key.is_random_access_point());
        assert_eq!(frames_where(&pictures, PlannedPicture::is_random_access_point), random_access);
    }
}

#[test]
fn without_leading_pictures_a_cut_at_each_random_access_point_gives_whole_segments() {
    let stream =
        quick(&config("segments").replace("1920", "128").replace("1080", "48")).emit(Format::Probe).unwrap().bytes;
    let units = units(&stream);
    let segments = units.chunk_by(|_, next| nal_unit_type(next) != 32).collect_vec();
    let sizes = segments.iter().map(|units| units.iter().filter(|unit| starts_picture(unit)).count()).collect_vec();
    assert_eq!(sizes, [50, 50, 50, 50, 50, 1]);
    segments.iter().for_each(|segment| drop(assert_verifies(&join(segment.iter().copied()), None, "a segment")));

    for (period, refresh, request) in
        itertools::iproduct!(1..19, ["idr", "cra"], [FrameRequest::Idr, FrameRequest::Cra])
    {
        let toml = format!(
            "gop = {{ structure = 'hierarchical', size = 4 }}\n\
             sequence = {{ intra_period = {period}, refresh = '{refresh}', leading_pictures = false }}"
        );
        for (place, picture) in (0..).zip(with_request(&toml, request)) {
            assert!(picture.frame == place || !picture.is_random_access_point(), "{toml}");
        }
    }
}

#[test]
fn a_drain_codes_all_frames_and_the_sequence_goes_on() {
    let mut sequencer = sequencer(HIERARCHY);
    for (frames, expected) in
        [(0, &[][..]), (4, &[0, 3, 1, 2]), (0, &[]), (1, &[4]), (9, &[12, 8, 6, 5, 7, 10, 9, 11, 13])]
    {
        for _ in 0..frames {
            sequencer.send_frame(FrameRequest::Planned).unwrap();
        }
        sequencer.drain();
        assert_eq!(order(&ready(&mut sequencer)), expected);
    }
}

#[test]
fn later_pictures_use_what_a_dropped_picture_used() {
    let mut sequencer = sequencer("gop = { structure = 'low-delay', size = 1, refs = 1, type = 'P' }");
    assert_eq!(sequencer.drop_picture().unwrap_err().kind(), ErrorKind::Usage);
    one_more(&mut sequencer);
    sequencer.drop_picture().unwrap();
    let first = one_more(&mut sequencer).unwrap();
    assert!(first.is_idr() && first.needs_parameter_sets && first.dependencies.frame_number == 0);
    // An 8-bit POC bridges 127 frames.
    for _ in 2..=128 {
        assert_eq!(list_0(&one_more(&mut sequencer).unwrap()), [1]);
        sequencer.drop_picture().unwrap();
    }
    assert_has(&sequencer.drop_picture().unwrap_err().to_string(), &["no picture that can still be dropped"]);
    assert!(one_more(&mut sequencer).unwrap().is_idr());
}

#[test]
fn sub_layers_switch_off_and_on_at_once() {
    let mut sequencer = sequencer(&config("L1T3"));
    let mut lists = Vec::new();
    for frame in 0..13 {
        sequencer.set_active_sub_layers([3, 2, 1, 9][[0, 0, 1, 1, 1, 1, 2, 3, 3, 3, 3, 3, 3][frame]]).unwrap();
        let picture = one_more(&mut sequencer);
        assert_eq!(sequencer.skipped_frames(), &[frame as u64][..usize::from(picture.is_none())]);
        lists.extend(
            picture.map(|picture| (picture.frame, list_0(&picture), picture.dependencies.active_decode_targets)),
        );
    }
    assert_eq!(lists[1..6], [(1, vec![0], 7), (2, vec![0], 3), (4, vec![0], 3), (7, vec![4], 7), (8, vec![4], 7)]);
    assert_eq!(sequencer.set_active_sub_layers(0).unwrap_err().kind(), ErrorKind::Usage);
}

/// The templates are those of the L1T2 and L1T3 examples in the dependency descriptor's specification.
#[test]
fn webrtcs_modes_have_their_usual_descriptors() {
    let describe = |picture: &PlannedPicture| {
        let own = &picture.dependencies;
        let targets: String = own.decode_targets.iter().map(|&target| ['-', 'D', 'S', 'R'][target as usize]).collect();
        format!("{targets} {:?} {}", own.frame_diffs, own.chain_diff)
    };
    for (mode, expected) in [
        ("L1T2", &["SS [] 0", "-D [1] 1", "SS [2] 2"][..]),
        ("L1T3", &["SSS [] 0", "--D [1] 1", "-DS [2] 2", "--D [1] 3", "SSS [4] 4"]),
    ] {
        assert_eq!(step(&quick(&config(mode)), expected.len() as u64).iter().map(describe).collect_vec(), expected);
    }
}

#[test]
fn a_sub_layer_that_depends_on_itself_without_end_gets_a_chain_of_its_own() {
    let toml = "gop.pictures = [{ poc = 1, refs = [-1, -2], temporal_id = 1 }, { poc = 2, refs = [-2] }]";
    for picture in &step(&quick(toml), 12)[4..] {
        let own = &picture.dependencies;
        // Every picture is in the upper target's chain, and only sub-layer 0 is in the lower one's.
        assert_eq!(
            (&own.protected_by[..], &own.chain_diffs[..]),
            (&[0, 1][..], &[2 - u32::from(picture.temporal_id), 1][..])
        );
    }
}

#[test]
fn the_gop_after_an_early_end_keeps_the_earlier_references() {
    let mut sequencer = quick("gop = { structure = 'hierarchical', size = 8, refs = 2 }").sequencer().unwrap();
    let mut lists = std::collections::BTreeMap::new();
    for frame in 0..30 {
        sequencer.send_frame(if frame == 20 { FrameRequest::EndGop } else { FrameRequest::Planned }).unwrap();
        while let Some(picture) = sequencer.next_picture().unwrap() {
            lists.insert(picture.frame, list_0(picture));
        }
    }
    assert_eq!(lists[&28], [20, 16]);
}

#[test]
fn a_picture_is_a_reference_exactly_if_a_later_one_uses_it() {
    for name in ["L1T3", "low-delay-p", "segments", "ra16", "low-delay-b"] {
        let pictures = step(&quick(&config(name)), 400);
        let used = pictures.iter().flat_map(|picture| &picture.references).filter(|held| held.used);
        let used = used.map(|held| held.frame).collect_vec();
        for picture in &pictures[..350] {
            assert_eq!(picture.is_reference, used.contains(&picture.frame), "{name}: frame {}", picture.frame);
        }
    }
}
