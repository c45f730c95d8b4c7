//! Tells HM configurations apart from files that look like them: VVC configurations, TOML, and other `.cfg` files.

use std::path::Path;

use crate::support::error::{Error, ErrorKind, Result};

use super::{options::option, rows::fits_a_layout};

/// Options of VTM or VVenC that no HEVC encoder has.
const VVC_OPTIONS: [&str; 14] = [
    "CTUSize",
    "DepQuant",
    "DualITree",
    "JointCbCr",
    "LFNST",
    "LMCSEnable",
    "MCTF",
    "MaxCuDQPSubdiv",
    "MaxMTTDepth",
    "MaxMTTHierarchyDepth",
    "PicReordering",
    "QpInValCb",
    "ReWriteParamSets",
    "SameCQPTablesForAllChroma",
];

const VVC: &str = "this is a VVC configuration, for VTM or VVenC";

/// Each line that has a name, a colon and a value.
fn options(text: &str) -> impl Iterator<Item = (&str, &str)> + Clone {
    text.lines().map(option).filter_map(|(name, value)| Some((name, value.filter(|_| !name.is_empty())?)))
}

fn value<'a>(text: &'a str, wanted: &str) -> Option<&'a str> {
    options(text).filter(|(name, _)| name.eq_ignore_ascii_case(wanted)).last().map(|(_, value)| value)
}

fn is_row(name: &str) -> bool {
    name.split_at_checked(5)
        .is_some_and(|(word, number)| word.eq_ignore_ascii_case("frame") && number.parse::<u8>().is_ok())
}

fn rows(text: &str) -> impl Iterator<Item = &str> + Clone {
    options(text).filter(|(name, _)| is_row(name)).map(|(_, row)| row)
}

fn has_extension(name: &str, wanted: &str) -> bool {
    Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

fn has_tables(text: &str) -> bool {
    text.lines().any(|line| line.trim_start().starts_with('['))
}

/// Whether a file is an HM configuration. Its content decides, or its extension if the content is inconclusive.
pub fn is_configuration(name: &str, text: &str) -> bool {
    (has_extension(name, "cfg") && !has_tables(text)) || value(text, "GOPSize").is_some()
}

fn is_toml(name: &str, text: &str) -> bool {
    let has_keys = text.lines().any(|line| line.split('#').next().is_some_and(|code| code.contains('=')));
    options(text).next().is_none() && (has_extension(name, "toml") || has_tables(text) || has_keys)
}

fn has_hevc_rows(text: &str) -> bool {
    rows(text).next().is_some() && rows(text).all(fits_a_layout)
}

/// Whether `text` is a VVC configuration. Rows in one of HM's layouts outweigh VVC's options, because early VVC
/// encoders still had such rows.
fn is_vvc(text: &str) -> bool {
    let has_option = options(text).any(|(name, _)| VVC_OPTIONS.iter().any(|known| known.eq_ignore_ascii_case(name)));
    let has_vvc_rows = rows(text).next().is_some() && rows(text).all(has_two_lists);
    (has_option || has_vvc_rows) && !has_hevc_rows(text)
}

/// VVC's rows end with the active count, the length and the entries of each reference picture list.
fn has_two_lists(row: &str) -> bool {
    fn after_list(values: &[&str]) -> Option<usize> {
        let length = values.get(1)?.parse::<u8>().ok()?;
        Some(2 + usize::from(length)).filter(|&end| end <= values.len())
    }
    let values: Vec<_> = row.split_whitespace().collect();
    // The lists follow the type, the POC, 8 or 12 tuning columns, and the temporal id.
    [11, 15].into_iter().filter_map(|before| values.get(before..)).any(|lists| {
        // Unlike HM's, VVC's POC differences are positive for earlier pictures.
        let starts_earlier = lists.get(2).is_some_and(|entry| !entry.starts_with('-'));
        starts_earlier
            && after_list(lists).is_some_and(|first| after_list(&lists[first..]) == Some(lists.len() - first))
    })
}

/// Fails with a single message on a file that is not for an HEVC encoder.
pub fn refuse(files: &[(&str, String)]) -> Result<()> {
    if let Some((name, _)) = files.iter().find(|(name, text)| files.len() > 1 && is_toml(name, text)) {
        let message = "a TOML file cannot be one of several inputs; only HM configurations override each other";
        let help = "give it alone, or turn it into a configuration with `rpsopt optimize --format hm`".to_owned();
        return Err(Error::of(ErrorKind::Usage, message, help).in_file(name));
    }
    // Later files override earlier ones, so only the files after the last one with HEVC rows are checked.
    let mut from_last = files.iter().rev().take_while(|(_, text)| !has_hevc_rows(text));
    let Some((name, _)) = from_last.find(|(_, text)| is_vvc(text)) else { return Ok(()) };
    let help = "rpsopt plans HEVC only; give a configuration of HM, SHM or HTM, or a TOML file";
    Err(Error::of(ErrorKind::Unsupported, VVC, help).in_file(name))
}

/// Why a configuration describes no HEVC GOP, if it does not.
pub fn why_no_gop(text: &str) -> Option<&'static str> {
    if is_vvc(text) {
        return Some(VVC);
    }
    let has_rows = text.lines().any(|line| is_row(option(line).0));
    let period =
        value(text, "IntraPeriod0").or(value(text, "IntraPeriod")).and_then(|periods| periods.split(' ').next());
    let is_all_intra = value(text, "GOPSize").is_some() && period.is_some_and(|period| period.parse() == Ok(1));
    (!has_rows && !is_all_intra).then_some("it has no FrameN rows, so no GOP")
}
