//! `cargo bench --bench sequencer`: the time from sending a frame to having its picture, in steady state.
#![allow(missing_docs)]

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use rpsopt::{FrameRequest, Input, Options};

fn sequencer(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("sequencer");
    for name in ["ra16", "ra32", "low-delay-b", "segments", "L1T3", "camera", "call"] {
        let input = Input::load(format!("{}/configs/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let mut sequencer = rpsopt::optimize(&input, &Options::default()).unwrap().sequencer().unwrap();
        // Each frame gives one picture, sooner or later.
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                sequencer.send_frame(FrameRequest::Planned).unwrap();
                while let Some(picture) = sequencer.next_picture().unwrap() {
                    black_box(picture);
                }
            })
        });
    }
}

criterion_group!(benches, sequencer);
criterion_main!(benches);
