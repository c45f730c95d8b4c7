//! `cargo bench -p rpsopt-benches`: the searches, and the passes over a stream.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use itertools::Itertools;
use rpsopt::{Destination, Dialect, Input, Objective, Options, Resignaller, Scope, Source, VerifyOptions};

const STREAM: &[u8] = include_bytes!("../../tests/fixtures/weights-wavefronts.265");

fn config(name: &str) -> Input {
    Input::load(format!("{}/../configs/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn searches(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("search");
    group.sample_size(10);
    let mut bench = |name: &str, input: &Input, change: &dyn Fn(&mut Options)| {
        let mut options = Options::default();
        change(&mut options);
        group.bench_function(name, |bencher| bencher.iter(|| rpsopt::optimize(input, &options).unwrap().rps_bits()));
    };
    for dialect in [Dialect::F493, Dialect::G198, Dialect::Hevc] {
        let change = |options: &mut Options| (options.dialect, options.objective) = (dialect, Some(Objective::Table));
        bench(&format!("table/g198-ra/{dialect}"), &config("g198-ra"), &change);
    }
    let triples = (-7..4).filter(|&delta| delta != 0).combinations(3).take(64);
    let sets = triples.map(|refs| format!("[[set]]\nrefs = {refs:?}\n")).join("");
    bench("table/64 sets", &Input::read("sets", sets.as_bytes()).unwrap(), &|_| {});
    for (name, frames) in ["low-delay-b", "ra16", "ra32"].into_iter().cartesian_product([1000, 10_000_000]) {
        bench(&format!("sequence/{name}/{frames} frames"), &config(name), &|options| options.frames = Some(frames));
    }
}

fn streams(criterion: &mut Criterion) {
    let stream = STREAM.repeat(1000);
    let mut group = criterion.benchmark_group("stream");
    group.sample_size(10).throughput(Throughput::Bytes(stream.len() as u64));
    let (source, mut options) = (|| Source::reader("stream", &stream[..]), Options::default());
    options.effort = 0;
    group.bench_function("inspect", |bencher| bencher.iter(|| rpsopt::inspect(source(), &Default::default()).unwrap()));
    group.bench_function("verify", |bencher| {
        bencher.iter(|| rpsopt::verify(source(), &VerifyOptions::default()).unwrap())
    });
    group.bench_function("rewrite", |bencher| {
        bencher.iter(|| {
            rpsopt::rewrite(source(), Destination::Writer(&mut std::io::sink()), &options, &Default::default()).unwrap()
        });
    });
}

/// The throughput counts slices, and the time includes the copy of each.
fn resignaller(criterion: &mut Criterion) {
    let plan = rpsopt::optimize(&Input::read("sample", STREAM).unwrap(), &Options::default()).unwrap();
    let starts = memchr::memmem::find_iter(STREAM, &[0, 0, 1]).chain([STREAM.len()]);
    let units = starts.tuple_windows().map(|(start, end)| &STREAM[start..end]).collect_vec();
    let slices = rpsopt::inspect(Source::reader("stream", STREAM), &Default::default()).unwrap().slices;
    let mut group = criterion.benchmark_group("resignaller");
    group.throughput(Throughput::Elements(slices));
    for scope in [Scope::References, Scope::Defaults, Scope::All] {
        let mut resignaller = Resignaller::new(&plan, scope).unwrap();
        let mut push = |unit: &&[u8]| resignaller.push(unit).unwrap().count();
        group.bench_function(format!("{scope:?}"), |bencher| {
            bencher.iter(|| units.iter().map(&mut push).sum::<usize>())
        });
    }
}

criterion_group!(benches, searches, streams, resignaller);
criterion_main!(benches);
