//! Standard output, standard error, and the progress bar.

use std::{
    fmt::Display,
    io::{self, ErrorKind, IsTerminal, Write},
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};

use crate::Progress;

/// The delay before the progress bar appears, so that quick work shows no bar.
const PATIENCE: Duration = Duration::from_millis(300);

/// Standard output for reports. If the reader closes the pipe, the rest is dropped, and the exit status is unaffected.
pub struct Stdout;

fn unless_closed<T>(result: io::Result<T>, closed: T) -> io::Result<T> {
    result.or_else(|error| if error.kind() == ErrorKind::BrokenPipe { Ok(closed) } else { Err(error) })
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        unless_closed(io::stdout().write(bytes), bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        unless_closed(io::stdout().flush(), ())
    }
}

/// Standard output for a stream or another file. It is not buffered, and it fails if the reader closes the pipe.
pub struct StreamOut {
    writer: Box<dyn Write>,
    pub is_closed: bool,
}

impl StreamOut {
    pub fn new() -> Self {
        let file = super::files::as_file(io::stdout()).map(|file| Box::new(file) as Box<dyn Write>);
        Self { writer: file.unwrap_or_else(|| Box::new(io::stdout())), is_closed: false }
    }
}

impl Write for StreamOut {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).inspect_err(|error| self.is_closed |= error.kind() == ErrorKind::BrokenPipe)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn tell(text: impl Display) {
    let _ = io::stderr().write_all(text.to_string().as_bytes());
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}\n")));
}

/// Runs `work` with a bar that appears if it takes long and standard error is a terminal.
pub fn with_progress<T>(work: impl FnOnce(Progress) -> T) -> T {
    if !io::stderr().is_terminal() {
        return work(Progress::default());
    }
    let (start, bar) = (Instant::now(), Arc::new(OnceLock::new()));
    let shown = bar.clone();
    let result = work(Progress::new(move |stage, done, total| {
        if start.elapsed() < PATIENCE {
            return;
        }
        let bar: &ProgressBar = shown.get_or_init(ProgressBar::no_length);
        if bar.message() != stage {
            let template = if total == 0 { "{spinner} {msg} {bytes}" } else { "{msg:9} {wide_bar} {percent:>3}%" };
            bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()));
            bar.set_message(stage.to_owned());
        }
        bar.set_length(total);
        bar.set_position(done);
    }));
    bar.get().inspect(|bar| bar.finish_and_clear());
    result
}
