//! `cargo bench -p rpsopt-benches --bench rate`: the time of one decision and its report, from sizes alone and with a 1080p
//! frame. The targets are 1 microsecond and half a millisecond.

use criterion::{Criterion, criterion_group, criterion_main};
use rpsopt::{Luma, RateControl, RateOptions, RatePicture};

const WIDTH: usize = 1920;
const HEIGHT: usize = 1080;
/// More frames than the processor's caches hold, as in a real encoder.
const FRAMES: usize = 32;

/// A noisy texture that moves by a fraction of a sample, so that every tile needs a whole motion search.
fn frame(number: usize) -> Vec<u8> {
    let sample = |index: usize| {
        let (x, y) = ((index % WIDTH) as f32 + 3.3 * number as f32, (index / WIDTH) as f32 + 1.2 * number as f32);
        let noise = ((index + number) as u32).wrapping_pow(3) >> 29;
        (120.0 + 50.0 * (0.11 * x).sin() + 40.0 * (0.13 * y + 0.02 * x).cos()) as u8 + noise as u8
    };
    (0..WIDTH * HEIGHT).map(sample).collect()
}

fn rate(criterion: &mut Criterion) {
    let frames: Vec<_> = (0..FRAMES).map(frame).collect();
    for (name, shows_frames) in [("rate/sizes", false), ("rate/1080p", true)] {
        let mut control = RateControl::new(&RateOptions::new(WIDTH as u32, HEIGHT as u32, 30.0, 4000, 500)).unwrap();
        let mut index = 0;
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| {
                let luma = Luma::Narrow { samples: &frames[index as usize % FRAMES], stride: WIDTH };
                let qp = control.qp(&RatePicture::new(index, index == 0), shows_frames.then_some(luma)).unwrap();
                index += 1;
                control.report(index - 1, 500_000 >> (qp / 6)).unwrap()
            })
        });
    }
}

criterion_group!(benches, rate);
criterion_main!(benches);
