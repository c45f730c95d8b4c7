//! The rate control in a closed loop: the model codes each of the sequencer's pictures from its real references.

use std::{collections::HashMap, ops::Range};

use super::*;
use crate::{Fit, FrameRequest, Input, Luma, Options, RateControl, RateOptions, RatePicture, design::clips::scenes};

const FPS: usize = 25;
const FRAMES: usize = 8 * FPS;
const LOW_DELAY: &str = "gop = { structure = 'low-delay', size = 1, refs = 2, type = 'P' }";

/// Each picture's sub-layer and bits. `change` may change the options before each frame.
fn encode(gop: &str, scene: &Excerpt, change: impl Fn(usize, &mut RateOptions)) -> Vec<(u8, f64)> {
    let toml = format!(
        "{gop}\nvideo = {{ width = 176, height = 144, fps = 25, bit_rate_kbps = 100 }}\nlimits.buffer_ms = 500"
    );
    let options = Options { effort: 0, ..Options::default() };
    let plan = crate::optimize(&Input::read("live.toml", toml.as_bytes()).unwrap(), &options).unwrap();
    let (mut sequencer, mut settings) = (plan.sequencer().unwrap(), plan.rate_options().unwrap());
    let (mut control, analysis) = (RateControl::new(&settings).unwrap(), Analysis::new(scene));
    let (mut decoded, mut sizes) = (HashMap::<u64, DecodedPicture>::new(), Vec::new());
    for frame in 0..FRAMES {
        change(frame, &mut settings);
        control.configure(&settings).unwrap();
        sequencer.send_frame(FrameRequest::Planned).unwrap();
        while let Some(picture) = sequencer.next_picture().unwrap() {
            let own = picture.frame as usize;
            let luma = Luma::Narrow { samples: &scene.frames()[own], stride: scene.width() };
            let qp = control.qp(&RatePicture::from(picture), Some(luma)).unwrap();
            let reference = |frame: u64| ReferenceFrame {
                decoded: &decoded[&frame].plane,
                motion: analysis.motion(own, frame as usize),
                delta: frame as i32 - own as i32,
                indices: picture.lists.each_ref().map(|list| list.iter().position(|listed| listed.frame == frame)),
            };
            let references = picture.lists.iter().flatten().map(|listed| listed.frame).unique().map(reference);
            let lambda = 0.57 * libm::exp2((f64::from(qp) - 12.0) / 3.0);
            let coded = code_picture(&analysis.frames[own].plane, &references.collect_vec(), qp, lambda);
            let bytes = coded.bits / 8 + 12;
            assert_eq!(control.report(picture.coding_index, bytes).unwrap(), Fit::Fits, "{gop}: frame {own}");
            sizes.push((picture.temporal_id, 8.0 * bytes as f64));
            decoded.insert(picture.frame, coded);
        }
    }
    sizes
}

fn kbps(sizes: &[(u8, f64)], pictures: Range<usize>) -> f64 {
    sizes[pictures.clone()].iter().map(|size| size.1).sum::<f64>() * FPS as f64 / pictures.len() as f64 / 1000.0
}

#[test]
fn a_second_after_the_rate_is_halved_or_doubled_the_stream_is_within_an_eighth_of_it() {
    for (scene, rate) in scenes::generate(FRAMES, 0).iter().cartesian_product([50, 200]) {
        let sizes =
            encode(LOW_DELAY, scene, |frame, options| options.bit_rate_kbps = if frame < 75 { 100 } else { rate });
        // The window is one whole period of the key pictures.
        let measured = kbps(&sizes, 75 + FPS..75 + FPS + 32);
        println!("{}: {measured:.1} kbit/s for {rate}", scene.clip);
        assert!((measured / f64::from(rate) - 1.0).abs() < 0.125, "{}: {measured} for {rate}", scene.clip);
    }
}

#[test]
fn the_sub_layers_of_l1t3_get_their_shares() {
    let l1t3 = "gop = { structure = 'low-delay', temporal_layers = 3, refs = 1, type = 'P' }";
    for scene in &scenes::generate(FRAMES, 0) {
        let sizes = encode(l1t3, scene, |_, options| options.sub_layer_shares = [50, 20, 30, 0, 0, 0, 0]);
        let bits = |layer: u8| sizes[FPS..].iter().filter(|size| size.0 == layer).map(|size| size.1).sum::<f64>();
        let shares = [0, 1, 2].map(|layer| 100.0 * bits(layer) / (bits(0) + bits(1) + bits(2)));
        println!("{}: {shares:.1?} of {:.1} kbit/s", scene.clip, kbps(&sizes, FPS..FRAMES));
        assert!(shares.iter().zip([50.0, 20.0, 30.0]).all(|(own, given)| (own - given).abs() < 3.0), "{shares:?}");
    }
}

#[test]
fn a_hierarchy_with_an_intra_period_keeps_its_rate_and_its_buffer() {
    let gop = "gop = { structure = 'hierarchical', size = 4 }\nsequence.intra_period = 48";
    for scene in &scenes::generate(FRAMES, 0) {
        let measured = kbps(&encode(gop, scene, |_, _| ()), 0..192);
        assert!((85.0..106.0).contains(&measured), "{}: {measured}", scene.clip);
    }
}
