//! Runs other programs so that neither they nor their files outlive the work.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    path::PathBuf,
    process::{ChildStdin, ChildStdout, Command, ExitStatus},
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use itertools::Itertools;
use process_wrap::std::{ChildWrapper, CommandWrap};

use crate::support::{
    cleanup::{Cleanup, uninterrupted},
    error::{Error, Result},
    progress::Progress,
};

/// The interval at which a running program is polled for its exit.
const POLL: Duration = Duration::from_millis(5);
const LOG_NAME: &str = "log.txt";
/// How much of a failed program's output is quoted.
const TAIL_BYTES: u64 = 600;
const TAIL_LINES: usize = 3;

/// A temporary folder for one program's input, output and log.
pub struct Workspace {
    folder: PathBuf,
    _cleanup: Cleanup,
}

impl Workspace {
    pub fn new() -> Result<Self> {
        let made = Cleanup::after(|| {
            let folder = tempfile::Builder::new().prefix("rpsopt-").tempdir()?;
            Ok((folder.path().to_owned(), move || drop(folder)))
        });
        made.map(|(folder, _cleanup)| Self { folder, _cleanup }).map_err(unwritable)
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// Creates the file `name` with `bytes` in it.
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        let path = self.file(name);
        uninterrupted(|| fs::write(&path, bytes)).map_err(unwritable).map(|()| path)
    }

    /// The file that takes a program's messages.
    pub fn log(&self) -> Result<File> {
        uninterrupted(|| File::options().create(true).append(true).open(self.file(LOG_NAME))).map_err(unwritable)
    }

    /// The lines of the log that usually say why a program failed: the last ones, or the first if that complains of an
    /// option, because the program's whole help follows it.
    pub fn log_tail(&self) -> String {
        let read = |from_end: bool| -> io::Result<String> {
            let (mut file, mut bytes) = (File::open(self.file(LOG_NAME))?, Vec::new());
            file.seek(SeekFrom::Start(if from_end { file.metadata()?.len().saturating_sub(TAIL_BYTES) } else { 0 }))?;
            file.take(TAIL_BYTES).read_to_end(&mut bytes).map(|_| String::from_utf8_lossy(&bytes).into())
        };
        let [start, end] = [false, true].map(|from_end| read(from_end).unwrap_or_default());
        let text = start.lines().next().filter(|line| line.contains(" option")).unwrap_or(&end);
        let lines =
            text.lines().map(str::trim).filter(|line| line.contains(char::is_alphanumeric)).tail(TAIL_LINES).join("; ");
        if lines.is_empty() { "it printed nothing".into() } else { lines }
    }
}

fn unwritable(error: io::Error) -> Error {
    Error::writing(error).in_file(std::env::temp_dir().display())
}

/// A running program, which is ended when this is dropped. It cannot outlive its workspace.
pub struct Child<'a> {
    /// `None` once the program has ended, because its id may then be given to another process.
    process: Arc<Mutex<Option<Box<dyn ChildWrapper>>>>,
    pub stdin: Option<ChildStdin>,
    pub stdout: Option<ChildStdout>,
    _cleanup: Cleanup,
    _workspace: &'a Workspace,
}

impl<'a> Child<'a> {
    pub fn start(command: Command, workspace: &'a Workspace) -> io::Result<Self> {
        let mut command = CommandWrap::from(command);
        // An encoder's name is often that of a wrapper script, and the group includes what the script starts.
        #[cfg(unix)]
        command.wrap(process_wrap::std::ProcessGroup::leader());
        let ((stdin, stdout, process), _cleanup) = Cleanup::after(|| {
            let mut child = command.spawn()?;
            let (stdin, stdout) = (child.stdin().take(), child.stdout().take());
            let process = Arc::new(Mutex::new(Some(child)));
            Ok(((stdin, stdout, process.clone()), move || {
                if let Some(mut child) = process.lock().ok().and_then(|mut process| process.take()) {
                    child.kill().ok();
                }
            }))
        })?;
        Ok(Self { process, stdin, stdout, _cleanup, _workspace: workspace })
    }

    /// Waits for the program's end. `None` if it is still running after `time_limit`.
    pub fn wait(self, time_limit: Duration, progress: &Progress) -> Result<Option<ExitStatus>> {
        let start = Instant::now();
        while start.elapsed() < time_limit {
            progress.check_cancelled()?;
            if let Some(status) = self.try_wait()? {
                return Ok(Some(status));
            }
            std::thread::sleep(POLL);
        }
        Ok(None)
    }

    fn try_wait(&self) -> Result<Option<ExitStatus>> {
        let mut process = self.process.lock().map_err(Error::internal)?;
        let Some(child) = &mut *process else { return Ok(None) };
        Ok(child.try_wait().map_err(Error::internal)?.inspect(|_| *process = None))
    }
}
