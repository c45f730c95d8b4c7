//! What must hold for any bytes at all. The targets in `fuzz/` and the mutation tests here both call these.
//! Each says whether its input parsed.
#![allow(missing_docs)]

pub mod clips;
pub mod containers;
mod editing;
pub mod fixtures;
pub mod layers;

pub use editing::{Part, edited, join, split};

use crate::{
    Destination, Dialect, ErrorKind, Format, Input, Options, RewriteOptions, Scope, Source,
    hevc::{
        bits::{Bits, Io, Reader},
        rps::{Selection, Syntax, Table},
        syntax::{Item, ParameterSet, Parser, Pps, Sps, Vps, nal::NalHeader},
    },
    planning::plan::ResolvedInput,
};

/// An SPS, a PPS and slices: whatever parses is written back bit for bit. With no search behind it, this runs far
/// more inputs than [`annexb`].
pub fn slice_header(data: &[u8]) -> bool {
    let (mut parser, units) = (Parser::default(), split(data));
    let writes_back = |bytes: &&Vec<u8>| {
        let Ok(unit) = parser.parse(bytes) else { return false };
        let written = match unit.item {
            Item::Vps(vps) => vps.to_unit_with(unit.nal),
            Item::Sps(sps) => sps.to_unit_with(unit.nal),
            Item::Pps(pps) => pps.to_unit_with(unit.nal),
            Item::Slice(slice) => {
                slice.header.clone().write_unit(unit.nal, slice.sps, slice.pps).map(|(bytes, _)| bytes)
            }
            Item::Other => return true,
        };
        assert_eq!(written.unwrap(), unit.bytes);
        true
    };
    !units.is_empty() && units.iter().filter(writes_back).count() == units.len()
}

fn is_not_internal(error: &crate::Error) {
    assert_ne!(error.kind(), ErrorKind::Internal, "{error}");
}

/// Any stream is counted and rewritten, or refused for a fault of its own: no check of ours fails on it.
pub fn annexb(data: &[u8]) -> bool {
    let source = || Source::reader("fuzz", data);
    let inspection = crate::inspect(source(), &Default::default()).inspect_err(is_not_internal);
    let verification = crate::verify(source(), &Default::default());
    assert!(verification.is_ok() || inspection.is_err());
    if let Ok(listed) = crate::inspect_pictures(source(), &Default::default()) {
        let format = [Format::Toml, Format::Svg, Format::Html][data.len() / 12 % 3];
        assert!(listed.emit(format).inspect_err(is_not_internal).map_or(true, |output| !output.bytes.is_empty()));
    }
    // The length picks the options, so that the bytes stay a stream.
    let scope = [Scope::References, Scope::Defaults, Scope::All][data.len() % 3];
    let options = Options { effort: 0, ..Options::default() };
    let sample =
        data.len().is_multiple_of(4).then(|| Input::from_sources([source()]).inspect_err(is_not_internal).ok());
    let plan = sample.flatten().and_then(|input| crate::optimize(&input, &options).inspect_err(is_not_internal).ok());
    let (how, mut output) = (RewriteOptions { plan, scope, fit_dpb: data.len() % 4 == 1 }, Vec::new());
    let rewritten = crate::rewrite_with(source(), Destination::Writer(&mut output), &options, &how);
    if let Ok(report) = rewritten.as_ref().inspect_err(|error| is_not_internal(error)) {
        assert_eq!(report.bytes_after, output.len() as u64);
        assert!(output.len() <= data.len() || how.plan.is_some() || how.fit_dpb);
        assert!(report.unchanged.is_none() || output == data);
    }
    inspection.is_ok() && rewritten.is_ok()
}

pub fn parameter_sets(unit: &[u8]) -> bool {
    fn check<T: ParameterSet>(unit: &[u8]) -> bool {
        let Ok((header, set)) = NalHeader::parse(unit).and_then(|header| Ok((header, T::parse(unit)?))) else {
            return false;
        };
        assert_eq!(set.to_unit_with(header).unwrap(), unit);
        true
    }
    // A NAL unit never ends in a zero byte.
    let unit = &unit[..unit.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
    check::<Vps>(unit) | check::<Sps>(unit) | check::<Pps>(unit)
}

/// An HM configuration or TOML. One that loads gives pictures; if it has few sets, its exports read back too.
pub fn text(data: &[u8]) -> bool {
    let options = Options { effort: 0, ..Options::default() };
    let Ok(input) = Input::read("fuzz", data).inspect_err(is_not_internal) else { return false };
    let resolved = ResolvedInput::new(&input, &options).inspect_err(is_not_internal);
    if resolved.is_ok_and(|resolved| resolved.targets.sets.len() <= 16)
        && let Ok(plan) = crate::optimize(&input, &options).inspect_err(is_not_internal)
    {
        let again = Input::read("again", &plan.emit(Format::Toml).unwrap().bytes[..]).unwrap();
        assert_eq!(crate::optimize(&again, &options).unwrap().sets(), plan.sets());
        if let Ok(rows) = plan.emit(Format::Hm).inspect_err(is_not_internal) {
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
