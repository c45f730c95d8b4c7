//! Prints a table as plain text in aligned columns.

use std::fmt;

use itertools::Itertools;

/// Prints `rows` under `titles`. A column whose title starts with `>` is aligned to the right, and the line of titles
/// is left out if all of them are empty.
pub fn grid<const N: usize>(
    f: &mut fmt::Formatter<'_>,
    titles: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> fmt::Result {
    let head = titles.map(|title| title.trim_start_matches('>').to_owned());
    let lines = head.iter().any(|title| !title.is_empty()).then_some(head).into_iter().chain(rows).collect_vec();
    let widths: [usize; N] =
        std::array::from_fn(|column| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0));
    for line in &lines {
        let cell = |column: usize| {
            let padding = " ".repeat(widths[column] - line[column].chars().count());
            if titles[column].starts_with('>') { padding + &line[column] } else { line[column].clone() + &padding }
        };
        writeln!(f, "  {}", (0..N).map(cell).join("  ").trim_end())?;
    }
    Ok(())
}
