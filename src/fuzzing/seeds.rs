//! The valid inputs that each fuzz target starts from.

use crate::{
    Dialect, Input, Options,
    hevc::{bits::Bits, rps::Selection, syntax::nal::NalHeader},
};

use super::{
    Seeds,
    fixtures::{CFG, Extension, TOML, X265, elaborate},
    split,
};

pub fn seeds() -> [Seeds; 10] {
    let [containers, pastes] = super::containers::seeds();
    let kinds = [Extension::None, Extension::Range, Extension::ScreenContent, Extension::Reserved];
    let streams = |frames| kinds.map(|kind| elaborate(frames, 1, kind)).into_iter().chain(X265.map(opening));
    let is_parameter_set = |unit: &Vec<u8>| NalHeader::parse(unit).is_ok_and(NalHeader::is_parameter_set);
    let mut units: Vec<_> = streams(2).flat_map(|stream| split(&stream)).filter(is_parameter_set).collect();
    units.sort();
    units.dedup();
    let payload = |(number, &dialect): (u8, &Dialect)| {
        let input = Input::read("seed", CFG.as_bytes()).unwrap();
        let plan = crate::optimize(
            &input,
            &Options { dialect, objective: Some(crate::Objective::Table), ..Options::default() },
        )
        .unwrap();
        let selection = plan.coded.table.selection_bits(&Selection::default()).unwrap();
        let both = Bits::write(|writer| writer.append(&plan.coded.payload).and(writer.append(&selection)));
        [&[number], both.unwrap().bytes()].concat()
    };
    let texts = [
        CFG,
        TOML,
        include_str!("../../configs/ra8.toml"),
        include_str!("../../tests/fixtures/products.toml"),
        "[[set]]\nrefs = [-1, 2]\nkeep = [-3]\nslices = 2\n",
    ];
    [
        ("annexb", super::annexb, streams(12).collect()),
        ("parameter_sets", super::parameter_sets, units),
        ("slice_header", super::slice_header, streams(5).collect()),
        ("text", super::text, texts.map(|text| text.as_bytes().to_vec()).to_vec()),
        ("draft_payload", super::draft_payload, (0..).zip(&Dialect::ALL).map(payload).collect()),
        containers,
        pastes,
        super::layers::seeds(),
        ("playlist", super::playlists::playlist, super::playlists::SEEDS.map(Vec::from).into()),
        ("clip", super::clips::y4m, vec![clip("420jpeg", 36), clip("422p10", 96), clip("mono", 24)]),
    ]
}

/// A Y4M clip of four frames of 6x4 samples, which take `frame_bytes` each in `colour_space`.
fn clip(colour_space: &str, frame_bytes: usize) -> Vec<u8> {
    let frame = [&b"FRAME\n"[..], &vec![2; frame_bytes]].concat();
    [format!("YUV4MPEG2 W6 H4 F25:1 C{colour_space}\n").into_bytes(), frame.repeat(4)].concat()
}

/// The whole units in a stream's first 1500 bytes.
fn opening(stream: &[u8]) -> Vec<u8> {
    stream[..memchr::memmem::rfind(&stream[..stream.len().min(1500)], &[0, 0, 1]).unwrap()].to_vec()
}

/// Writes a target's seeds into the corpus that `cargo fuzz` uses by default.
#[cfg(fuzzing)]
pub fn plant(target: &str) {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/corpus").join(target);
    std::fs::create_dir_all(&folder).unwrap();
    for (number, seed) in seeds().into_iter().filter(|seeds| seeds.0 == target).flat_map(|seeds| seeds.2).enumerate() {
        std::fs::write(folder.join(format!("seed-{number}")), seed).unwrap();
    }
}

#[cfg(test)]
mod tests {
    use proptest::{
        prelude::RngExt,
        test_runner::{RngAlgorithm, TestRng},
    };

    use super::seeds;

    #[test]
    fn mutated_and_truncated_seeds_are_refused_or_written_back() {
        let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
        for (name, check, seeds) in seeds() {
            let (mut parsed, mut refused) = (0, 0);
            for seed in seeds {
                assert!(check(&seed), "a seed of {name} does not parse");
                for round in 0..if name == "annexb" { 60 } else { 300 } {
                    let mut data = seed.clone();
                    if round % 4 == 0 {
                        data.truncate(random.random_range(0..seed.len()));
                    } else {
                        for _ in 0..round % 4 {
                            let reach = if random.random() { seed.len() } else { seed.len().min(160) };
                            data[random.random_range(0..reach)] ^= 1 << random.random_range(0..8);
                        }
                    }
                    *(if check(&data) { &mut parsed } else { &mut refused }) += 1;
                }
            }
            assert!(parsed > 20 && refused > 20, "{name}: {parsed} parsed, {refused} refused");
        }
    }
}
