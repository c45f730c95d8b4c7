//! `design` and `evaluate`, and the small clips and the quick encoder that their tests share.

mod clips;
mod designing;
mod estimates;
mod evaluating;
#[cfg(unix)]
mod programs;

use std::{io::Cursor, sync::Arc};

use rpsopt::{Clip, Encoder, EncoderChoice, EncoderError, Input, MeasureOptions, Measurement, Trial};

const LOW_DELAY: &str = "[gop]\nstructure = \"low-delay\"\nsize = 1\nrefs = 1\ntype = \"P\"\n";
const HIERARCHY: &str = "[gop]\nstructure = \"hierarchical\"\nsize = 8\n";

/// A texture that drifts to the left, and one corner of which changes.
fn drifting(x: usize, y: usize, frame: usize) -> u8 {
    let (u, v) = (x as f64 + 0.5 * frame as f64, y as f64);
    let change = if x < 24 && y < 24 { 30.0 * (0.3 * frame as f64 + 0.2 * v).sin() } else { 0.0 };
    (128.0 + 45.0 * (0.21 * u + (0.17 * v).sin()).sin() + 25.0 * (0.013 * u * v).cos() + change) as u8
}

/// An 8-bit 4:2:0 clip of 64x64.
fn y4m(frames: usize, luma: fn(usize, usize, usize) -> u8) -> Vec<u8> {
    let mut clip = b"YUV4MPEG2 W64 H64 F25:1 Ip A1:1 C420jpeg\n".to_vec();
    for frame in 0..frames {
        clip.extend(b"FRAME\n");
        clip.extend((0..64 * 64).map(|index| luma(index % 64, index / 64, frame)));
        clip.extend([128; 2 * 32 * 32]);
    }
    clip
}

fn clip(bytes: Vec<u8>) -> Vec<Clip> {
    vec![Clip::reader("clip.y4m", Cursor::new(bytes))]
}

fn input(toml: &str) -> Input {
    Input::read("gop.toml", toml.as_bytes()).unwrap()
}

/// An encoder from a function, which does its own searching.
struct Mock<F>(F);

impl<F: Fn(&Trial<'_>) -> Result<Measurement, EncoderError> + Send + Sync> Encoder for Mock<F> {
    fn name(&self) -> &str {
        "mock"
    }

    fn encode(&self, trial: &Trial<'_>) -> Result<Measurement, EncoderError> {
        self.0(trial)
    }

    fn search_budget(&self) -> Option<u64> {
        Some(1000)
    }
}

fn measured_by(
    encode: impl Fn(&Trial<'_>) -> Result<Measurement, EncoderError> + Send + Sync + 'static,
) -> MeasureOptions {
    let mut options = MeasureOptions::default();
    (options.encoder, options.effort) = (EncoderChoice::Custom(Arc::new(Mock(encode))), 0);
    options
}

/// Rate-distortion theory for a Gaussian source that changes by `innovation` a frame: a picture pays for what its
/// references leave unknown, and passes its own error on.
fn theory(trial: &Trial<'_>, innovation: f64) -> Measurement {
    let (mut errors, mut bits) = (vec![0.0; trial.pictures().len()], 0.0);
    for picture in trial.pictures() {
        let from = |&other: &usize| errors[other] + innovation * picture.frame.abs_diff(other) as f64;
        let sides = picture.lists.iter().filter_map(|list| list.iter().map(from).reduce(f64::min));
        let is_between = picture.lists[1].iter().any(|&other| other > picture.frame);
        let unknown = sides.reduce(f64::min).unwrap_or(900.0) * if is_between { 0.8 } else { 1.0 };
        let allowed = (f64::from(picture.qp) / 3.0 - 6.0).exp2();
        errors[picture.frame] = 1.0 / (1.0 / unknown + 1.0 / allowed);
        bits += 5000.0 * (unknown / errors[picture.frame]).log2();
    }
    Measurement::new(bits as u64, errors.iter().map(|error| 48.13 - 10.0 * error.log10()).collect())
}
