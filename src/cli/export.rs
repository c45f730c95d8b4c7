//! A command's result as a file: where it goes, and what the report says of it.

use std::{
    fmt::Display,
    io::{self, BufWriter, IsTerminal, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use clap::ValueEnum;
use indexmap::IndexMap;
use rpsopt::{Format, Output, X265Export};
use serde::Serialize;
use serde_json::{Map, Value, json, value::RawValue};

use super::{
    Failure, Result,
    files::{is_stdout, protect},
    print,
    terminal::{Stdout, StreamOut, tell, warn},
};

/// What a command prints about its work.
pub struct Report {
    text: String,
    json: Option<String>,
    /// The warnings and keys that the command adds to the library's JSON report.
    warnings: Vec<String>,
    added: Map<String, Value>,
    /// Standard output carries the result, so the report goes to standard error.
    pub stdout_is_taken: bool,
}

impl Report {
    pub fn new(text: &impl Display, json: Option<String>) -> Self {
        let text = if json.is_some() { String::new() } else { text.to_string() };
        Self { text, json, warnings: Vec::new(), added: Map::new(), stdout_is_taken: false }
    }

    /// The library's JSON report with the command's additions. The library's values are copied as text, since a
    /// schedule can be huge.
    fn merged(&self, json: &str) -> serde_json::Result<String> {
        let mut report: IndexMap<&str, &RawValue> = serde_json::from_str(json)?;
        let mut warnings: Vec<String> =
            report.get("warnings").map_or(Ok(Vec::new()), |all| serde_json::from_str(all.get()))?;
        warnings.extend_from_slice(&self.warnings);
        let nested = |value: &Value| RawValue::from_string(format!("{value:#}").replace('\n', "\n  "));
        let (warnings, added) = (nested(&json!(warnings))?, self.added.values().map(nested));
        let added: Vec<_> = added.collect::<serde_json::Result<_>>()?;
        report.insert("warnings", &warnings);
        report.extend(self.added.keys().map(String::as_str).zip(added.iter().map(|value| &**value)));
        serde_json::to_string_pretty(&report)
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
        self.warn(&output.replace(path)?);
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
    pub fn export_csv(&mut self, inspection: &rpsopt::Inspection, path: &Path) -> Result<()> {
        if is_stdout(path) {
            return self.export_to_stdout(Format::Csv, path, |out| Ok(inspection.write_csv(out)?));
        }
        let (bytes, warnings) = inspection.save_csv(path)?;
        self.warn(&warnings);
        self.wrote(path, &Format::Csv.to_string(), bytes);
        Ok(())
    }

    /// As [`Report::export`] for the qpfile, and adds the arguments that go with it.
    pub fn export_x265(&mut self, export: &X265Export, path: Option<&Path>) -> Result<()> {
        self.export(&export.qpfile, Format::X265, path)?;
        self.text += &export.to_string();
        self.added.extend(serde_json::from_str::<Map<_, _>>(&export.to_json()).map_err(io::Error::from)?);
        Ok(())
    }

    pub fn print(self) -> Result {
        let json = self.json.as_deref().map(|json| self.merged(json).unwrap_or_else(|_| json.into()));
        let report = json.map_or(self.text, |json| json + "\n");
        if self.stdout_is_taken {
            tell(report);
            return print(&[]);
        }
        print(report.as_bytes())
    }

    /// Prints the report, and then `more` as it is formatted, because `more` may be too long to hold in memory.
    pub fn print_with(self, more: &(impl Display + Serialize)) -> Result {
        #[derive(Serialize)]
        struct Both<'a, T> {
            #[serde(flatten)]
            report: Value,
            #[serde(flatten)]
            more: &'a T,
        }
        let destination: Box<dyn Write> = if self.stdout_is_taken { Box::new(io::stderr()) } else { Box::new(Stdout) };
        let mut out = BufWriter::new(destination);
        match &self.json {
            None => write!(out, "{}{more}", self.text)?,
            Some(json) => {
                let report = self.merged(json).and_then(|json| serde_json::from_str(&json));
                let written = report.and_then(|report| serde_json::to_writer_pretty(&mut out, &Both { report, more }));
                written.map_err(io::Error::from)?;
                writeln!(out)?;
            }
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
