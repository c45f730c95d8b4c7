//! What must hold for any bytes at all. The targets in `fuzz/` and the mutation tests here both call these.
//! Each says whether its input parsed.
#![allow(missing_docs)]

pub mod fixtures;

use crate::{
    Destination, Dialect, Format, Input, Options, Source,
    analysis::{Item, Walker},
    bits::{Bits, Io, Reader},
    hevc::{ParameterSet, Pps, Sps, Vps, nal::NalHeader},
    plan::Workload,
    rps::{Selection, Syntax, Table},
};

/// Whatever parses is written back bit for bit, start codes and all.
fn walk(data: &[u8]) -> crate::Result<()> {
    let (mut walker, mut copy) = (Walker::new(data)?, Vec::new());
    loop {
        while let length @ 1.. = walker.scanner.rest()?.len() {
            copy.extend(walker.scanner.take(length));
        }
        let Some(unit) = walker.next()? else { break };
        let written = match unit.item {
            Item::Vps(vps) => vps.to_unit_with(unit.nal),
            Item::Sps(sps) => sps.to_unit_with(unit.nal),
            Item::Pps(pps) => pps.to_unit_with(unit.nal),
            Item::Slice(slice) => {
                slice.header.clone().write_unit(unit.nal, slice.sps, slice.pps).map(|(bytes, _)| bytes)
            }
            Item::NestedSets | Item::Other => Ok(Vec::new()),
        };
        copy.extend(written.unwrap());
    }
    assert!(copy == data);
    Ok(())
}

/// A stream that parses can be counted and rewritten, and that passes its own verification.
pub fn annexb(data: &[u8]) -> bool {
    let parsed = walk(data).is_ok();
    let inspection = crate::inspect(Source::reader("fuzz", data), &Default::default());
    let mut output = Vec::new();
    let options = Options { effort: 0, ..Options::default() };
    let rewritten = crate::rewrite(Source::reader("fuzz", data), Destination::Writer(&mut output), &options);
    assert_eq!(inspection.as_ref().err(), rewritten.as_ref().err());
    assert!(output.len() <= data.len() && (parsed || rewritten.is_err()));
    inspection.is_ok()
}

pub fn parameter_sets(unit: &[u8]) -> bool {
    fn check<T: ParameterSet>(unit: &[u8]) -> bool {
        let Ok((header, set)) = NalHeader::parse(unit).and_then(|header| Ok((header, T::parse(unit)?))) else {
            return false;
        };
        assert_eq!(set.to_unit_with(header).unwrap(), unit);
        true
    }
    check::<Vps>(unit) | check::<Sps>(unit) | check::<Pps>(unit)
}

/// An SPS, a PPS and slices. With no search behind it, this runs far more inputs than [`annexb`].
pub fn slice_header(data: &[u8]) -> bool {
    walk(data).is_ok()
}

/// An HM configuration or TOML. One that loads gives pictures; if it has few sets, its exports read back too.
pub fn text(data: &[u8]) -> bool {
    let options = Options { effort: 0, ..Options::default() };
    let is_ours = |error: &crate::Error| assert!(!error.to_string().contains("internal check"), "{error}");
    let Ok(input) = Input::read("fuzz", data).inspect_err(is_ours) else { return false };
    let workload = Workload::new(&input, &options).inspect_err(is_ours);
    if workload.is_ok_and(|workload| workload.targets.sets.len() <= 16)
        && let Ok(plan) = crate::optimize(&input, &options).inspect_err(is_ours)
    {
        let again = Input::read("again", &plan.emit(Format::Toml).unwrap().bytes[..]).unwrap();
        assert_eq!(crate::optimize(&again, &options).unwrap().sets(), plan.sets());
        if let Ok(rows) = plan.emit(Format::Hm).inspect_err(is_ours) {
            assert_eq!(Input::read("again", &rows.bytes[..]).unwrap().warnings, [""; 0]);
        }
    }
    true
}

/// The first byte picks a dialect. A table and one slice's selection follow.
pub fn draft_payload(data: &[u8]) -> bool {
    let Some((&first, data)) = data.split_first() else { return false };
    let dialects = Dialect::ALL;
    let mut table = Table { syntax: Syntax::new(dialects[usize::from(first) % dialects.len()]), sets: Vec::new() };
    let (mut reader, mut selection) = (Reader::new(data), Selection::default());
    if table.code(&mut reader).is_err() || table.code_selection(&mut reader, &mut selection).is_err() {
        return false;
    }
    let mut read = Bits::default();
    Reader::new(data).verbatim(&mut read, |again| again.skip("payload", reader.position())).unwrap();
    assert_eq!(format!("{}{}", table.bits().unwrap(), table.selection_bits(&selection).unwrap()), read.to_string());
    true
}

#[cfg(test)]
mod tests {
    use proptest::{
        prelude::RngExt,
        test_runner::{RngAlgorithm, TestRng},
    };

    use super::fixtures;

    #[test]
    fn mutated_and_truncated_seeds_are_refused_or_written_back() {
        let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
        for (name, check, seeds) in fixtures::seeds() {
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
