//! The report of `check` as GitHub Flavored Markdown, to post on a pull request.

use itertools::Itertools;

use crate::{
    commands::check::{Check, Status},
    report::counted,
    support::{error::printable, sort::Ordered},
};

use super::{FigureCells, TITLES, faults};

/// The most bytes that the inputs' rows and reasons take, and that the warnings take. GitHub refuses a comment of more
/// than 65,536 characters.
const INPUTS_ROOM: usize = 50_000;
const WARNINGS_ROOM: usize = 10_000;

impl Check {
    /// A summary in GitHub Flavored Markdown that fits in a comment on a pull request.
    ///
    /// It lists the inputs that differ from the baseline, broken streams and other failures first, and only counts the
    /// others.
    pub fn to_markdown(&self) -> String {
        let quiet = [Status::Unchanged, Status::Skipped];
        let differing = self.inputs.iter().filter(|input| !quiet.contains(&input.status));
        let mut differing = differing.ordered_by_key(|input| (input.status != Status::Broken, !input.status.fails()));
        let (mut broken, mut rows, mut reasons, mut unlisted) = (String::new(), String::new(), String::new(), 0);
        for input in differing.by_ref() {
            let name = code(&input.path);
            let own_rows = self.rows(input, &name).into_iter().map(table_line).join("");
            let mut list = faults(input).map(|(_, fault)| code(&fault)).collect_vec();
            list.extend(self.reasons(input).iter().map(|reason| escaped(reason)));
            let heading = (!list.is_empty()).then(|| format!("\n{name}: **{}**\n\n", input.status));
            let own_reasons = heading.into_iter().chain(list.iter().map(|item| format!("- {item}\n"))).join("");
            if broken.len() + rows.len() + reasons.len() + own_rows.len() + own_reasons.len() > INPUTS_ROOM {
                unlisted = 1;
                break;
            }
            rows += &own_rows;
            // A reviewer must see a broken stream before any figures.
            if input.status == Status::Broken {
                broken += &own_reasons;
            } else {
                reasons += &own_reasons;
            }
        }
        unlisted += differing.len();
        rows.extend(self.total_rows().into_iter().map(table_line));

        let mut out = format!("### rpsopt check\n\n**{}**\n{broken}", self.verdict());
        if !rows.is_empty() {
            let titles = TITLES.map(|title| title.trim_start_matches('>')).join(" | ");
            let alignments = TITLES.map(|title| if title.starts_with('>') { "--:" } else { "---" }).join(" | ");
            out += &format!("\n| {titles} |\n| {alignments} |\n{rows}");
        }
        let no_room = (unlisted > 0).then(|| format!("{} for which there is no room", counted(unlisted, "input")));
        let left_out = [self.tally(&quiet)].into_iter().filter(|tally| !tally.is_empty()).chain(no_room).join(", ");
        if !left_out.is_empty() {
            out += &format!("\nNot listed: {left_out}.\n");
        }
        out + &reasons + &self.markdown_warnings()
    }

    fn markdown_warnings(&self) -> String {
        if self.warnings.is_empty() {
            return String::new();
        }
        let mut size = 0;
        let items = self.warnings.iter().map(|warning| format!("- {}\n", code(warning))).take_while(|item| {
            size += item.len();
            size <= WARNINGS_ROOM
        });
        let (count, items) = (counted(self.warnings.len(), "warning"), items.collect::<String>());
        let more = if size > WARNINGS_ROOM { "- and more\n" } else { "" };
        format!("\n<details><summary>{count}</summary>\n\n{items}{more}\n</details>\n")
    }
}

/// The first cell of `row` is Markdown already. The figure's name may come from a baseline, so it is users' text.
fn table_line(mut row: FigureCells) -> String {
    row[1] = code(&row[1]);
    format!("| {} |\n", row.join(" | "))
}

/// Users' text in code spans, where it can be neither markup nor a link, a mention or an emoji.
///
/// A `|` would end a table's cell even there, and renderers disagree on backslashes before one. So it stands between
/// two spans, as an entity.
fn code(text: &str) -> String {
    let span = |part: &str| {
        let longest_run = part.split(|c| c != '`').map(str::len).max().unwrap_or(0);
        let fence = "`".repeat(longest_run + 1);
        // A renderer strips one space from each end, unless the span has only spaces.
        let needs_padding = (part.starts_with([' ', '`']) || part.ends_with('`')) && !part.trim_matches(' ').is_empty();
        let padding = if needs_padding { " " } else { "" };
        if part.is_empty() { String::new() } else { format!("{fence}{padding}{part}{padding}{fence}") }
    };
    printable(text).split('|').map(span).join("&#124;")
}

/// One of rpsopt's own sentences, with a backslash before each character that could start markup.
fn escaped(text: &str) -> String {
    text.chars().flat_map(|c| r"\`*_~<>[]&|$#@!".contains(c).then_some('\\').into_iter().chain([c])).collect()
}
