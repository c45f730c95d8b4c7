//! Checks that must hold for any input, however damaged. This module is built only for tests and for fuzzing.
//!
//! Each check takes bytes, panics if rpsopt breaks a rule on them, and returns whether they parsed. [`seeds`] pairs
//! each check with valid inputs. The targets in `fuzz/` start from those seeds, and so does the mutation test in that
//! file. [`fixtures`] and `editing` make streams for the seeds and for the unit tests.
#![allow(missing_docs)]

pub mod clips;
pub mod containers;
mod editing;
pub mod fixtures;
pub mod layers;
pub mod playlists;
pub mod seeds;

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

/// A fuzz target's name, its check, and inputs that parse.
pub type Seeds = (&'static str, fn(&[u8]) -> bool, Vec<Vec<u8>>);

/// Checks that every NAL unit that parses is written back bit for bit. This check runs no search, so a fuzzer gets
/// through far more inputs with it than with [`annexb`].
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

fn assert_not_internal(error: &crate::Error) {
    assert_ne!(error.kind(), ErrorKind::Internal, "{error}");
}

/// Checks that a stream is inspected, verified and rewritten, or else refused, and that no internal check fails.
pub fn annexb(data: &[u8]) -> bool {
    let source = || Source::reader("fuzz", data);
    let inspection = crate::inspect(source(), &Default::default()).inspect_err(assert_not_internal);
    let verification = crate::verify(source(), &Default::default());
    assert!(verification.is_ok() || inspection.is_err());
    if let Ok(listed) = crate::inspect(source(), &crate::InspectOptions { list_pictures: true, ..Default::default() }) {
        let format = [Format::Toml, Format::Svg, Format::Html][data.len() / 12 % 3];
        assert!(listed.emit(format).inspect_err(assert_not_internal).map_or(true, |output| !output.bytes.is_empty()));
    }
    // The length picks the options, so that the bytes stay a stream.
    let scope = [Scope::References, Scope::Defaults, Scope::All][data.len() % 3];
    let options = Options { effort: 0, ..Options::default() };
    let sample =
        data.len().is_multiple_of(4).then(|| Input::from_sources([source()]).inspect_err(assert_not_internal).ok());
    let plan =
        sample.flatten().and_then(|input| crate::optimize(&input, &options).inspect_err(assert_not_internal).ok());
    let (how, mut output) =
        (RewriteOptions { standalone: true, plan, scope, fit_dpb: data.len() % 4 == 1 }, Vec::new());
    let rewritten = crate::rewrite(source(), Destination::Writer(&mut output), &options, &how);
    if let Ok(report) = rewritten.as_ref().inspect_err(|error| assert_not_internal(error)) {
        assert_eq!(report.bytes_after, output.len() as u64);
        assert!(output.len() <= data.len() || how.plan.is_some() || how.fit_dpb);
        assert!(report.unchanged.is_none() || output == data);
    }
    inspection.is_ok() && rewritten.is_ok()
}

/// Checks that a VPS, SPS or PPS that parses is written back bit for bit.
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

/// Checks that TOML or an HM configuration that loads can be scheduled, and, if it has few sets, that its exports read
/// back.
pub fn text(data: &[u8]) -> bool {
    let options = Options { effort: 0, ..Options::default() };
    let Ok(input) = Input::read("fuzz", data).inspect_err(assert_not_internal) else { return false };
    let resolved = ResolvedInput::new(&input, &options).inspect_err(assert_not_internal);
    if resolved.is_ok_and(|resolved| resolved.targets.sets.len() <= 16)
        && let Ok(plan) = crate::optimize(&input, &options).inspect_err(assert_not_internal)
    {
        let again = Input::read("again", &plan.emit(Format::Toml).unwrap().bytes[..]).unwrap();
        assert_eq!(crate::optimize(&again, &options).unwrap().sets(), plan.sets());
        if let Ok(rows) = plan.emit(Format::Hm).inspect_err(assert_not_internal) {
            assert_eq!(Input::read("again", &rows.bytes[..]).unwrap().warnings, [""; 0]);
        }
    }
    true
}

/// Checks that a table and a slice's choice of set are written back bit for bit. The first byte picks their dialect.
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
