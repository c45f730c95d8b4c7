//! A command's result as a file: where it goes, and what the report says of it.

use std::{
    fmt::Display,
    io::{self, BufWriter, IsTerminal, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::ValueEnum;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::{
    Failure, Result,
    files::{is_stdout, protect},
    terminal::{Stdout, StreamOut, warn},
};
use crate::{Format, Output, X265Export, report::write_json, support::output_file};

/// What a command adds to the report of its result: the files that it wrote, and their warnings.
pub struct Report {
    is_json: bool,
    warnings: Vec<String>,
    /// The lines that follow the text report.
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
        self.stdout_is_taken = is_stdout(path);
        let name = if self.stdout_is_taken { "standard output".into() } else { path.display().to_string() };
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

pub fn refuse_terminal() -> Result<()> {
    let message = "the output is binary, and standard output is a terminal";
    if io::stdout().is_terminal() { Err(Failure::Usage(message.into(), "give -o FILE, or a pipe")) } else { Ok(()) }
}

/// The options that say where a result goes.
pub struct Wanted<'a> {
    pub path: Option<&'a Path>,
    pub format: Format,
    pub format_is_given: bool,
    pub json: bool,
}

impl Wanted<'_> {
    /// Where to write, if anywhere. A text format with no `-o` goes to standard output, unless the JSON report does.
    pub fn path<'a>(&self, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<Option<PathBuf>> {
        let format = self.format;
        let path = match self.path {
            Some(path) => path,
            None if !self.format_is_given => return Ok(None),
            None if format.is_text() && !self.json => Path::new("-"),
            // The JSON report can stand in for most files, but not for a probe stream.
            None if self.json && format != Format::Probe => {
                warn(&[format!("nothing is written: --format {format} needs -o FILE")]);
                return Ok(None);
            }
            None => {
                return Err(Failure::Usage(
                    format!("--format {format} is binary, and needs -o"),
                    "give -o FILE, or -o - for a pipe",
                ));
            }
        };
        if is_stdout(path) && !format.is_text() {
            refuse_terminal()?;
        }
        protect(inputs, path).map(|()| Some(path.to_owned()))
    }

    /// A warning if the output's name is that of another format.
    pub fn name_warning(&self) -> Option<String> {
        let (extension, format) = (self.path?.extension()?.to_str()?.to_ascii_lowercase(), self.format);
        let usual = [("cfg", Format::Hm), ("h", Format::Vulkan)].into_iter().find(|&(usual, _)| usual == extension);
        match format_named(self.path?).or(usual.map(|(_, format)| format)) {
            Some(named) => (named != format).then(|| {
                format!("the output is in the {format} format, whatever its name; --format {named} writes that format")
            }),
            None => ["mp4", "mov", "mkv", "ts"].contains(&extension.as_str()).then(|| {
                format!(
                    "the output is in the {format} format, which is no container, though its name ends in .{extension}"
                )
            }),
        }
    }
}

/// The format whose name is the file's extension.
pub fn format_named(path: &Path) -> Option<Format> {
    Format::from_str(path.extension()?.to_str()?, true).ok()
}
