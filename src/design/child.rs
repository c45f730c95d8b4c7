//! Runs other programs so that neither they nor their files outlive the work.
//!
//! Every running program and its folder are in one registry, which a signal handler can empty with [`stop_programs`].

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom},
    path::PathBuf,
    process::{self, ChildStdin, ChildStdout, Command, ExitStatus},
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use itertools::Itertools;
use tempfile::TempDir;

use crate::support::{
    error::{Error, Result},
    progress::Progress,
};

/// The interval at which a running program is polled for its exit.
const POLL: Duration = Duration::from_millis(5);
const LOG_NAME: &str = "log.txt";
/// How much of a failed program's output is quoted.
const TAIL_BYTES: u64 = 600;
const TAIL_LINES: usize = 3;

struct Registry {
    children: Vec<process::Child>,
    folders: Vec<PathBuf>,
}

static REGISTRY: Mutex<Registry> = Mutex::new(Registry { children: Vec::new(), folders: Vec::new() });

fn registry() -> MutexGuard<'static, Registry> {
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Ends every encoder and FFmpeg that [`design`](crate::design()) or [`evaluate`](crate::evaluate()) has running, and
/// removes their files.
///
/// Call it only when the process is about to end, as on Ctrl-C: work that needs those programs then waits for ever,
/// so that it neither starts others nor reports their end as a failure. To go on afterwards, use a
/// [`Cancellation`](crate::Cancellation).
pub fn stop_programs() {
    let mut registry = registry();
    registry.children.iter_mut().for_each(kill);
    registry.folders.iter().for_each(|folder| drop(fs::remove_dir_all(folder)));
    std::mem::forget(registry);
}

/// Ends `child` and whatever it has started, since an encoder's name is often that of a wrapper script.
fn kill(child: &mut process::Child) {
    #[cfg(unix)]
    rustix::process::kill_process_group(rustix::process::Pid::from_child(child), rustix::process::Signal::KILL).ok();
    child.kill().and_then(|()| child.wait()).ok();
}

/// A temporary folder for one program's input, output and log.
pub struct Workspace(TempDir);

impl Workspace {
    pub fn new() -> Result<Self> {
        let mut registry = registry();
        let folder = tempfile::Builder::new().prefix("rpsopt-").tempdir().map_err(unwritable)?;
        registry.folders.push(folder.path().into());
        Ok(Self(folder))
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Creates the file `name` with `bytes` in it.
    pub fn write(&self, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        let (_registry, path) = (registry(), self.file(name));
        fs::write(&path, bytes).map_err(unwritable).map(|()| path)
    }

    /// The file that takes a program's messages.
    pub fn log(&self) -> Result<File> {
        let _registry = registry();
        File::options().create(true).append(true).open(self.file(LOG_NAME)).map_err(unwritable)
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

impl Drop for Workspace {
    fn drop(&mut self) {
        let mut registry = registry();
        fs::remove_dir_all(self.0.path()).ok();
        registry.folders.retain(|folder| folder != self.0.path());
    }
}

fn unwritable(error: io::Error) -> Error {
    Error::writing(error).in_file(std::env::temp_dir().display())
}

/// A running program, which is ended when this is dropped. It cannot outlive its workspace.
pub struct Child<'a> {
    id: u32,
    _workspace: &'a Workspace,
}

impl<'a> Child<'a> {
    pub fn start(command: &mut Command, workspace: &'a Workspace) -> io::Result<Self> {
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(command, 0);
        let mut registry = registry();
        let child = command.spawn()?;
        let id = child.id();
        registry.children.push(child);
        Ok(Self { id, _workspace: workspace })
    }

    pub fn take_pipes(&mut self) -> (Option<ChildStdin>, Option<ChildStdout>) {
        let mut registry = registry();
        let child = registry.children.iter_mut().find(|child| child.id() == self.id);
        child.map_or((None, None), |child| (child.stdin.take(), child.stdout.take()))
    }

    /// Waits for the program's end. `None` if it is still running after `time_limit`.
    pub fn wait(self, time_limit: Duration, progress: &Progress) -> Result<Option<ExitStatus>> {
        let start = Instant::now();
        while start.elapsed() < time_limit {
            progress.check_cancelled()?;
            if let Some(status) = self.try_wait().map_err(Error::internal)? {
                return Ok(Some(status));
            }
            std::thread::sleep(POLL);
        }
        Ok(None)
    }

    /// A program that has ended leaves the registry at once, because its id may be given to another process.
    fn try_wait(&self) -> io::Result<Option<ExitStatus>> {
        let children = &mut registry().children;
        let index = children.iter().position(|child| child.id() == self.id).ok_or(io::ErrorKind::NotFound)?;
        Ok(children[index].try_wait()?.inspect(|_| drop(children.swap_remove(index))))
    }
}

impl Drop for Child<'_> {
    fn drop(&mut self) {
        registry().children.extract_if(.., |child| child.id() == self.id).for_each(|mut child| kill(&mut child));
    }
}
