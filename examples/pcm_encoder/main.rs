//! Encodes a moving test pattern with the encoder in `encoder.rs`, through a scene cut and a dropped picture.
//!
//! `cargo run --example pcm_encoder -- out.265 out.yuv` writes the stream, and the frames that a decoder must show.

mod encoder;

use std::{collections::BTreeMap, error::Error, fs};

use rpsopt::{FrameRequest, Input, Options};

use encoder::{BLOCK_SIZE, Frame, PcmEncoder, TOOLS};

const COLUMNS: usize = 20;
const ROWS: usize = 12;
const FRAMES: u64 = 60;
const SCENE_CUT: u64 = 29;
/// Rate control would choose this frame, if the encoder had any.
const DROPPED: u64 = 12;

fn main() -> Result<(), Box<dyn Error>> {
    let [stream_path, yuv_path] = <[_; 2]>::try_from(std::env::args_os().skip(1).collect::<Vec<_>>())
        .map_err(|_| "usage: pcm_encoder OUTPUT.265 RECONSTRUCTION.yuv")?;
    let (width, height) = (COLUMNS * BLOCK_SIZE, ROWS * BLOCK_SIZE);
    let toml = format!(
        "video = {{ width = {width}, height = {height}, fps = 25 }}\n\
         gop = {{ structure = 'hierarchical', size = 8 }}\n{TOOLS}"
    );
    let plan = rpsopt::optimize(&Input::read("the example", toml.as_bytes())?, &Options::default())?;
    let mut sequencer = plan.sequencer()?;
    let mut encoder = PcmEncoder::new(&sequencer);

    let (mut waiting, mut stream, mut shown) = (BTreeMap::new(), Vec::new(), BTreeMap::new());
    for frame in 0..FRAMES {
        let request = if frame == SCENE_CUT { FrameRequest::SceneCut } else { FrameRequest::Planned };
        waiting.insert(sequencer.send_frame(request)?, test_pattern(frame));
        if frame + 1 == FRAMES {
            sequencer.drain();
        }
        while let Some(picture) = sequencer.next_picture()? {
            let source = waiting.remove(&picture.frame).ok_or("the frame was never sent")?;
            if picture.frame == DROPPED {
                sequencer.drop_picture()?;
                continue;
            }
            let (access_unit, reconstruction) = encoder.encode(picture, &source)?;
            stream.extend(access_unit);
            shown.insert(picture.frame, reconstruction.to_yuv(COLUMNS));
        }
    }
    println!("{} frames of {width}x{height} in {} bytes", shown.len(), stream.len());
    fs::write(stream_path, stream)?;
    Ok(fs::write(yuv_path, shown.into_values().collect::<Vec<_>>().concat())?)
}

/// A bright column that moves over a background, which changes at the scene cut.
fn test_pattern(frame: u64) -> Frame {
    let block = |address: usize| {
        let background = if frame < SCENE_CUT { 40 + address / 2 } else { 180 - address / 2 };
        let luma = if address % COLUMNS == frame as usize % COLUMNS { 235 } else { background };
        std::array::from_fn(|i| if i < BLOCK_SIZE * BLOCK_SIZE { luma as u8 } else { 128 })
    };
    Frame((0..COLUMNS * ROWS).map(block).collect())
}
