//! The text of the exported configuration.

use itertools::Itertools;

use crate::{
    hevc::rps::{CodedSet, Coding},
    support::{error::printable, file_names::short_name},
};

use super::{review::SetChange, rows::HmRows, settings::HmOption, table::HmTable};

const REFERENCE_COLUMNS: [&str; 8] = [
    "temporal_id",
    "#ref_pics_active",
    "#ref_pics",
    "reference pictures",
    "predict",
    "deltaRPS",
    "#ref_idcs",
    "reference idcs",
];

pub fn configuration(
    name: &str,
    settings: &[HmOption<'_>],
    rows: &HmRows,
    table: &HmTable,
    (bits, frames): (u64, u64),
    changes: &[SetChange<'_>],
) -> String {
    let mut lines = vec![
        format!("# Written by rpsopt from {}", printable(&short_name(name))),
        "# Give it to HM between your own configuration and the clip's: -c yours.cfg -c this.cfg -c clip.cfg".into(),
        format!("# By HM 18's rules, the encoder spends {bits} bits on reference picture sets in {frames} frames."),
    ];
    let width = settings.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    lines.extend(settings.iter().map(|(name, value)| format!("{name:width$} : {}", printable(value))));
    // HM refuses any row under an intra profile.
    if !rows.columns.values.is_empty() {
        lines.extend(aligned(&cells(rows, table)));
    }
    if !changes.is_empty() {
        lines.push("# HM changes these sets of the plan:".into());
        lines.extend(changes.iter().map(|change| format!("#   {change}")));
    }
    lines.join("\n") + "\n"
}

/// The cells of the `FrameN` table: first the column titles, then each row.
fn cells(rows: &HmRows, table: &HmTable) -> Vec<Vec<String>> {
    let (columns, sets) = (&rows.columns, &table.table.sets);
    let titles = ["#", "Type", "POC"].iter().chain(columns.names).chain(&REFERENCE_COLUMNS);
    let mut lines = vec![titles.map(|&title| title.to_owned()).collect_vec()];
    for (index, (row, tuning)) in rows.structure.rows().iter().zip(columns.values.iter().cycle()).enumerate() {
        let (before, after) = tuning.split_at(columns.names.len());
        let CodedSet { rps, coding } = &sets[index];
        let mut line = vec![format!("Frame{}:", index + 1), format!("{:?}", row.slice_type), row.poc.to_string()];
        line.extend_from_slice(before);
        line.extend([row.temporal_id.into(), row.longest_list(), rps.len()].map(|value: usize| value.to_string()));
        line.push(rps.entries().iter().map(|entry| entry.delta).join(" "));
        line.extend(match coding {
            Coding::Predicted { predictor, .. } => {
                let (source, shift) = (&sets[index - 1].rps, predictor.delta_rps);
                let idc = |delta| rps.find(delta + shift).map_or(0, |entry| if entry.used { 1 } else { 2 });
                ["1".into(), shift.to_string(), (source.len() + 1).to_string(), source.candidates().map(idc).join(" ")]
            }
            _ => ["0", "", "", ""].map(String::from),
        });
        line.extend_from_slice(after);
        lines.push(line);
    }
    lines
}

fn aligned(lines: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| lines.iter().filter_map(|line| line.get(column)).map(String::len).max().unwrap_or(0);
    let pad = |(column, cell): (usize, &String)| format!("{cell:0$}", width(column));
    lines.iter().map(|line| line.iter().enumerate().map(pad).join(" ").trim_end().to_owned()).collect()
}
