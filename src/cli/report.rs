//! A command's result as a file: where it goes, and what the report says of it.

use std::{
    fmt::Display,
    io::{self, BufWriter, Write},
    path::Path,
    process::ExitCode,
};

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::{
    Failure, Result,
    files::is_stdout,
    terminal::{Stdout, StreamOut, warn},
};
use crate::{Format, Output, X265Export, report::write_json, support::output_file};

/// What a command adds to the report of its result: the files that it wrote, and their warnings.
pub struct Report {
    is_json: bool,
    warnings: Vec<String>,
    /// What is printed after the result in a text report, such as the names of the files that were written.
    text: String,
    /// The keys that follow those of the JSON report.
    added: Map<String, Value>,
    /// Standard output carries the result, so the report goes to standard error.
    pub stdout_is_taken: bool,
}

impl Report {
    /// Starts a report, and prints the result's `warnings`.
    pub fn new(is_json: bool, warnings: &[String]) -> Self {
        warn(warnings);
        Self { is_json, warnings: warnings.to_vec(), text: String::new(), added: Map::new(), stdout_is_taken: false }
    }

    pub fn warn(&mut self, warnings: &[String]) {
        warn(warnings);
        self.warnings.extend_from_slice(warnings);
    }

    /// Says that `bytes` of `what` are now at `path`.
    pub fn wrote(&mut self, path: &Path, what: &str, bytes: u64) {
        self.stdout_is_taken |= is_stdout(path);
        let name = if is_stdout(path) { "standard output".into() } else { path.display().to_string() };
        self.text += &format!("Wrote {}: {what}, {bytes} bytes.\n", name.replace(char::is_control, "\u{fffd}"));
        self.added
            .insert("output".into(), json!({ "path": path.display().to_string(), "content": what, "bytes": bytes }));
    }

    /// Writes `output` to `path`, if there is one, and adds its warnings and figures to the report.
    pub fn export(&mut self, output: &Output, format: Format, path: Option<&Path>) -> Result<()> {
        self.warn(&output.warnings);
        if let Some(bits) = output.hm_rps_bits {
            // HM changes some sets of the input, so only the exported rows are a plan of HM's stream.
            let file =
                path.filter(|path| !is_stdout(path)).map(|path| path.to_string_lossy().replace(char::is_control, "?"));
            let rows = file.as_deref().and_then(|file| shlex::try_quote(file).ok()).unwrap_or("rows.cfg".into());
            self.text += &format!(
                "HM will spend {bits} RPS bits with these rows. To lower that in its stream, use the rows as the plan:\n  \
                 rpsopt rewrite hm.265 -o small.265 --prediction everywhere --plan {rows}\n"
            );
            self.added.insert("hm_rps_bits".into(), bits.into());
        }
        let Some(path) = path else { return Ok(()) };
        let bytes = output.bytes.len() as u64;
        if is_stdout(path) {
            return self.export_to_stdout(format, path, |out| Ok(out.write_all(&output.bytes).map(|()| bytes)?));
        }
        self.warn(&output_file::save(path, &output.bytes)?);
        self.wrote(path, &format.to_string(), bytes);
        Ok(())
    }

    /// Runs `write`, which returns its number of bytes. A reader such as `head` may stop early in a text format, but
    /// a binary file that is cut short is a failure.
    fn export_to_stdout(
        &mut self,
        format: Format,
        path: &Path,
        write: impl FnOnce(&mut StreamOut) -> Result<u64>,
    ) -> Result<()> {
        let mut stdout = StreamOut::new();
        match write(&mut stdout) {
            Err(_) if stdout.is_closed && format.is_text() => self.stdout_is_taken = true,
            Err(_) if stdout.is_closed => return Err(Failure::Closed),
            written => self.wrote(path, &format.to_string(), written?),
        }
        Ok(())
    }

    /// As [`Report::export`] for a stream's CSV, which may be too large to hold in memory.
    pub fn export_csv(&mut self, inspection: &crate::Inspection, path: &Path) -> Result<()> {
        if is_stdout(path) {
            return self.export_to_stdout(Format::Csv, path, |out| Ok(inspection.write_csv(out)?));
        }
        let (bytes, warnings) = output_file::save_with(path, |file| inspection.write_csv(file))?;
        self.warn(&warnings);
        self.wrote(path, &Format::Csv.to_string(), bytes);
        Ok(())
    }

    /// As [`Report::export`] for the qpfile, and adds the arguments that go with it.
    pub fn export_x265(&mut self, export: &X265Export, path: Option<&Path>) -> Result<()> {
        self.export(&export.qpfile, Format::X265, path)?;
        self.text += &export.to_string();
        self.added.extend(export.json_keys());
        Ok(())
    }

    /// Prints `text`, or the JSON report with `keys`. Both are written as they are formatted, because they may be too long
    /// to hold in memory.
    pub fn print<T: Serialize>(self, text: &dyn Display, keys: impl FnOnce() -> T) -> Result {
        let out: &mut dyn Write = if self.stdout_is_taken { &mut io::stderr() } else { &mut Stdout };
        let mut out = BufWriter::new(out);
        if self.is_json {
            write_json(&mut out, &keys(), &self.warnings, &self.added)?;
            writeln!(out)?;
        } else {
            write!(out, "{text}{}", self.text)?;
        }
        out.flush()?;
        Ok(ExitCode::SUCCESS)
    }
}
