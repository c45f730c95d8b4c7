//! The report of `check` as workflow commands, which GitHub Actions turns into annotations of the files.

use std::path::Path;

use itertools::Itertools;

use crate::{
    commands::check::{Check, CheckedInput, Status},
    support::{error::printable, sort::Ordered},
};

use super::{FigureCells, faults};

impl Check {
    /// One GitHub Actions annotation for each input that differs from the baseline and for each warning, then the
    /// verdict.
    ///
    /// GitHub finds a file by its path relative to `repository`, the root of the checkout.
    pub fn to_github_annotations(&self, repository: &Path) -> String {
        let root = repository.canonicalize().unwrap_or_else(|_| repository.to_owned());
        let mut lines = Vec::new();
        // GitHub shows only the first few annotations of a step.
        for input in self.inputs.iter().ordered_by_key(|input| !input.status.fails()) {
            let level = match input.status {
                Status::Unchanged | Status::Skipped => continue,
                status if status.fails() && !self.updated => "error",
                Status::Tolerated | Status::Changed => "warning",
                _ => "notice",
            };
            let (file, name) = (property(&path_from(&root, &input.file)), printable(&input.path));
            let messages = match input.error {
                Some(_) => faults(input).collect(),
                None => vec![(None, self.annotation(input))],
            };
            for (line, message) in messages {
                let line = line.map(|line| format!(",line={line}")).unwrap_or_default();
                let title = property(&format!("rpsopt check: {}", input.status));
                lines.push(format!(
                    "::{level} file={file}{line},title={title}::{}",
                    data(&format!("{name}: {message}"))
                ));
            }
        }
        lines.extend(self.warnings.iter().map(|warning| format!("::warning title=rpsopt check::{}", data(warning))));
        lines.push(self.verdict());
        lines.join("\n") + "\n"
    }

    /// The status of an input, then a line for each of its figures and reasons.
    fn annotation(&self, input: &CheckedInput) -> String {
        let sentence = |[_, name, before, after, _, percent, per_picture, status]: FigureCells| {
            let per_picture = if per_picture.is_empty() { per_picture } else { per_picture + " per picture" };
            let remarks = [percent, per_picture, status].into_iter().filter(|remark| !remark.is_empty()).join(", ");
            let values = [before, after].into_iter().filter(|value| value != "-").dedup().join(" to ");
            format!("{name} {values} ({remarks})")
        };
        let figures = self.shown(&input.figures).map(|figure| sentence(super::row("", figure)));
        [input.status.to_string()].into_iter().chain(figures).chain(self.reasons(input)).join("\n")
    }
}

/// The path of `file` relative to `root`, with `/` between its parts. `file` may have `..` parts, but no links before
/// them.
fn path_from(root: &Path, file: &Path) -> String {
    let mut plain = std::path::PathBuf::new();
    for part in file.components() {
        match part {
            std::path::Component::ParentDir => drop(plain.pop()),
            part => plain.push(part),
        }
    }
    pathdiff::diff_paths(&plain, root).unwrap_or(plain).iter().map(|part| part.to_string_lossy()).join("/")
}

/// Escapes the message of a workflow command.
fn data(text: &str) -> String {
    printable(&text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A"))
}

/// Escapes the value of a workflow command's property.
fn property(text: &str) -> String {
    data(text).replace(':', "%3A").replace(',', "%2C")
}
