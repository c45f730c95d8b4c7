//! Tells a caller how far long work has come, and lets the caller cancel it.

use std::{
    fmt,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use super::error::{Error, ErrorKind, Result};

type Listener = dyn Fn(&str, u64, u64) + Send + Sync;

/// A switch that stops long work. All its clones share one state, so any thread can cancel.
///
/// ```
/// use rpsopt::{Cancellation, ErrorKind, Input, Options, Progress};
///
/// let cancellation = Cancellation::new();
/// let mut options = Options::default();
/// options.progress = Progress::default().with_cancellation(cancellation.clone());
/// cancellation.cancel();
///
/// let input = Input::read("gop.toml", &b"[gop]\nstructure = \"hierarchical\"\nsize = 8"[..])?;
/// assert_eq!(rpsopt::optimize(&input, &options).unwrap_err().kind(), ErrorKind::Cancelled);
/// # Ok::<(), rpsopt::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// A switch that is not cancelled yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the work end with [`ErrorKind::Cancelled`] at its next step. A file that it would replace stays as it was.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`Cancellation::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// A caller's link to long work: a listener for its progress, and a switch to cancel it. The default has neither.
#[derive(Clone, Default)]
pub struct Progress {
    listener: Option<Arc<Listener>>,
    cancellation: Option<Cancellation>,
}

impl Progress {
    /// `listener` gets the name of a stage, the work done in that stage, and the stage's total, which is 0 if unknown.
    pub fn new(listener: impl Fn(&str, u64, u64) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), cancellation: None }
    }

    /// Lets `cancellation` stop the work that reports to this `Progress`.
    #[must_use]
    pub fn with_cancellation(self, cancellation: Cancellation) -> Self {
        Self { cancellation: Some(cancellation), ..self }
    }

    /// A `Progress` for a step inside larger work: it can be cancelled with that work, but reports nothing of its own.
    pub(crate) fn silent(&self) -> Self {
        Self { listener: None, cancellation: self.cancellation.clone() }
    }

    /// Tells the listener how far `stage` has come. Fails if the work is cancelled.
    pub(crate) fn report(&self, stage: &str, done: u64, total: u64) -> Result<()> {
        if let Some(listener) = &self.listener {
            listener(stage, done, total);
        }
        self.check_cancelled()
    }

    pub(crate) fn check_cancelled(&self) -> Result<()> {
        if self.cancellation.as_ref().is_some_and(Cancellation::is_cancelled) {
            return Err(Error::of(ErrorKind::Cancelled, "the work was cancelled", "start it again to get a result"));
        }
        Ok(())
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Progress").finish_non_exhaustive()
    }
}
