//! The reference control of an encoder: describe a GOP, plan it once, then step through it frame by frame.
//!
//! `cargo run --example headers -- headers.265` writes the parameter sets, and prints what an encoder would do.

use std::{collections::BTreeMap, error::Error, fs};

use rpsopt::{FrameRequest, GopBuilder, InputBuilder, Options, PlannedPicture, Prediction, Refresh, Sequencer};

const FRAMES: u64 = 20;
const SCENE_CUT: u64 = 13;
const BASE_QP: i32 = 30;

/// Stands for a frame's samples.
type Frame = String;

fn main() -> Result<(), Box<dyn Error>> {
    let output = std::env::args_os().nth(1).ok_or("usage: headers OUTPUT.265")?;

    let input = InputBuilder::new("example")
        .picture_size(1920, 1080)
        .frame_rate(30000, 1001)
        .gop(GopBuilder::hierarchical(8).refs(2, 1))
        .intra_period(30)
        .refresh(Refresh::Idr)
        .max_level(4, 0)
        .build()?;
    let mut options = Options::default();
    // Some decoders misread a set that is predicted in a slice header.
    options.prediction = Some(Prediction::Sps);
    let mut sequencer = rpsopt::optimize(&input, &options)?.sequencer()?;

    let headers = sequencer.parameter_sets();
    fs::write(output, headers.units().flat_map(|unit| [&[0, 0, 0, 1], unit]).collect::<Vec<_>>().concat())?;
    println!("{} sets in the SPS; DPB sizes by sub-layer {:?}", headers.short_term_sets.len(), headers.dpb_sizes);

    let mut waiting = BTreeMap::new();
    for index in 0..FRAMES {
        let request = if index == SCENE_CUT { FrameRequest::Idr } else { FrameRequest::Planned };
        waiting.insert(sequencer.send_frame(request)?, format!("frame {index:2}"));
        encode_ready(&mut sequencer, &mut waiting)?;
    }
    sequencer.flush();
    encode_ready(&mut sequencer, &mut waiting)
}

fn encode_ready(sequencer: &mut Sequencer, waiting: &mut BTreeMap<u64, Frame>) -> Result<(), Box<dyn Error>> {
    while let Some(picture) = sequencer.next_picture()? {
        encode(&waiting.remove(&picture.frame).ok_or("the frame was never sent")?, picture);
    }
    Ok(())
}

/// A real encoder copies `bytes()` and `len()` of each bit string into its slice headers.
fn encode(frame: &Frame, picture: &PlannedPicture) {
    let [list0, list1] = picture.lists.each_ref().map(|list| list.iter().map(|entry| entry.slot).collect::<Vec<_>>());
    println!(
        "{frame}: POC {:2}, NAL type {:2}, {:?} at QP {}, into slot {} from {list0:?} and {list1:?}, frees {:?}, set {}",
        picture.poc,
        picture.nal_unit_type,
        picture.slice_type,
        BASE_QP + picture.qp_offset,
        picture.slot,
        picture.freed_slots,
        if picture.is_idr() { "none".into() } else { format!("{} as {}", picture.rps, picture.rps_bits) },
    );
}
