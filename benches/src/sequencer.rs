//! `cargo bench -p rpsopt-benches --bench sequencer`: the time from sending a frame to having its picture, in steady state,
//! without and with a whole slice header. The targets are 1 and 2 microseconds.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use rpsopt::{EmulationPrevention, FrameRequest, Input, Options, SliceParameters};

fn sequencer(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("sequencer");
    for name in ["ra16", "ra32", "low-delay-b", "segments", "L1T3", "camera", "call"] {
        let input = Input::load(format!("{}/../configs/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let mut sequencer = rpsopt::optimize(&input, &Options::default()).unwrap().sequencer().unwrap();
        let mut writer = sequencer.slice_header_writer();
        for (suffix, writes_header) in [("", false), ("+header", true)] {
            // Each frame gives one picture, sooner or later.
            group.bench_function(format!("{name}{suffix}"), |bencher| {
                bencher.iter(|| {
                    sequencer.send_frame(FrameRequest::Planned).unwrap();
                    while let Some(picture) = sequencer.next_picture().unwrap() {
                        if writes_header {
                            let slice = SliceParameters::new(0, 30 + picture.qp_offset);
                            black_box(writer.write(picture, &slice, EmulationPrevention::Insert).unwrap());
                        }
                        black_box(picture);
                    }
                })
            });
        }
    }
}

criterion_group!(benches, sequencer);
criterion_main!(benches);
