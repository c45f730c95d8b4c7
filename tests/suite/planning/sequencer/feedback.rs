//! Acknowledgements and reports of loss.

use itertools::Itertools;
use rpsopt::{ErrorKind, FrameRequest, PlannedPicture, Sequencer};

use crate::common::plans::*;

fn sequencer(toml: &str) -> Sequencer {
    quick(toml).sequencer().unwrap()
}

/// Codes frames up to `last` in a GOP without reordering, and returns the last picture.
fn code_up_to(sequencer: &mut Sequencer, last: u64) -> PlannedPicture {
    loop {
        sequencer.send_frame(FrameRequest::Planned).unwrap();
        let picture = sequencer.next_picture().unwrap().unwrap();
        if picture.frame >= last {
            return picture.clone();
        }
    }
}

/// The frames of list 0, and all frames of the set.
fn references(picture: &PlannedPicture) -> [Vec<u64>; 2] {
    [&picture.lists[0], &picture.references].map(|pictures| pictures.iter().map(|held| held.frame).collect())
}

fn held(sequencer: &Sequencer) -> Vec<u64> {
    sequencer.long_term_frames().collect()
}

#[test]
fn a_long_term_picture_is_held_until_a_newer_one_is_acknowledged() {
    let mut sequencer = sequencer(&config("call"));
    code_up_to(&mut sequencer, 10);
    sequencer.acknowledge(0).unwrap();
    code_up_to(&mut sequencer, 1500);
    assert_eq!(held(&sequencer), [120, 0]);
    // Frame 1001 was predicted from frame 120, so it vouches for it.
    sequencer.acknowledge(1001).unwrap();
    code_up_to(&mut sequencer, 1501);
    assert_eq!(held(&sequencer), [120]);
    code_up_to(&mut sequencer, 1561);
    assert_eq!(held(&sequencer), [1560, 120]);
}

#[test]
fn a_call_survives_ten_seconds_of_loss_wherever_they_start() {
    let fresh = sequencer(&config("call"));
    for last_received in (130..250).step_by(7) {
        let mut sequencer = fresh.clone();
        code_up_to(&mut sequencer, last_received);
        // The receiver acknowledges nothing but long-term pictures.
        let source = last_received / 120 * 120;
        sequencer.acknowledge(source).unwrap();
        code_up_to(&mut sequencer, last_received + 300);
        assert_eq!(sequencer.report_loss(last_received + 300), Ok(true));
        let picture = code_up_to(&mut sequencer, 0);
        assert_eq!((references(&picture), picture.temporal_id), ([vec![source], vec![source]], 0));
        assert_eq!(picture.dependencies.chain_diff, 0);
        assert_eq!(sequencer.report_loss(last_received + 299), Ok(false));
    }
}

#[test]
fn a_loss_that_nothing_known_can_repair_gives_an_idr_picture_with_parameter_sets() {
    // Nothing is acknowledged; the acknowledged picture is gone; the POC cannot bridge the loss.
    for (name, acknowledged, last) in [("call", None, 20), ("L1T3", Some(4), 20), ("call", Some(0), 511)] {
        let mut sequencer = sequencer(&config(name));
        code_up_to(&mut sequencer, 5);
        acknowledged.into_iter().for_each(|frame| sequencer.acknowledge(frame).unwrap());
        code_up_to(&mut sequencer, last);
        sequencer.report_loss(last).unwrap();
        let picture = code_up_to(&mut sequencer, 0);
        assert!(picture.is_idr() && picture.needs_parameter_sets, "{name}");
    }
}

#[test]
fn the_newest_acknowledged_picture_is_the_best_even_if_it_is_short_term() {
    let mut sequencer = sequencer(&config("call"));
    code_up_to(&mut sequencer, 130);
    sequencer.acknowledge(129).unwrap();
    sequencer.report_loss(130).unwrap();
    assert_eq!(references(&code_up_to(&mut sequencer, 0)), [[128, 120], [128, 120]]);
}

#[test]
fn a_loss_skips_the_rest_of_a_reordered_gop() {
    let mut sequencer = sequencer("gop = { structure = 'hierarchical', size = 4 }\n[long_term]");
    (0..6).for_each(|frame| assert_eq!(sequencer.send_frame(FrameRequest::Planned), Ok(frame)));
    assert_eq!((0..3).map(|_| sequencer.next_picture().unwrap().unwrap().frame).collect_vec(), [0, 4, 2]);
    sequencer.acknowledge(0).unwrap();
    sequencer.report_loss(4).unwrap();
    let picture = sequencer.next_picture().unwrap().unwrap().clone();
    assert_eq!((picture.frame, references(&picture)), (5, [vec![0], vec![0]]));
    assert_eq!(sequencer.skipped_frames(), [1, 3]);
}

#[test]
fn under_active_refs_a_long_term_picture_is_held_outside_the_lists_until_it_is_needed() {
    let toml =
        "gop = { structure = 'low-delay', size = 1, refs = 1, type = 'P' }\nlimits.active_refs = [1, 0]\n[long_term]";
    let mut sequencer = sequencer(toml);
    let picture = code_up_to(&mut sequencer, 9);
    assert_eq!((references(&picture), picture.references[1].used), ([vec![8], vec![8, 0]], false));
    sequencer.acknowledge(3).unwrap();
    sequencer.report_loss(9).unwrap();
    assert_eq!(references(&code_up_to(&mut sequencer, 0)), [[0], [0]]);
}

#[test]
fn a_long_term_picture_goes_before_it_is_too_far_to_use() {
    let mut sequencer = sequencer("gop = { structure = 'low-delay', size = 1, refs = 1 }\n[long_term]");
    assert_eq!(references(&code_up_to(&mut sequencer, 32_767))[1], [32_766, 0]);
    assert_eq!(references(&code_up_to(&mut sequencer, 32_768))[1], [32_767]);
}

#[test]
fn feedback_on_a_picture_that_was_never_sent_is_refused() {
    let mut sequencer = sequencer(&config("call"));
    code_up_to(&mut sequencer, 4);
    sequencer.drop_picture().unwrap();
    let errors =
        [sequencer.acknowledge(4).err(), sequencer.acknowledge(u64::MAX).err(), sequencer.report_loss(5).err()];
    assert_eq!(errors.map(|error| error.unwrap().kind()), [ErrorKind::Usage; 3]);
}
