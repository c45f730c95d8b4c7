//! Undoes what must not outlive the process: temporary files and folders, and running programs.
//!
//! Whatever makes such a thing holds a [`Cleanup`] for it. The undoing runs when that is dropped or, if a signal ends the
//! process first, in [`run_all`].

use std::{
    io,
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
};

type Reversal = Box<dyn FnOnce() + Send>;

/// What is still to be undone, oldest first, each with the id of its [`Cleanup`].
static PENDING: Mutex<Vec<(u64, Reversal)>> = Mutex::new(Vec::new());
static NEXT_ID: AtomicU64 = AtomicU64::new(0);

fn pending() -> MutexGuard<'static, Vec<(u64, Reversal)>> {
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Undoes one thing when it is dropped.
pub struct Cleanup(u64);

impl Cleanup {
    /// Runs `make`, which returns a value and how to undo it. No signal can come in between.
    pub fn after<T, U: FnOnce() + Send + 'static>(make: impl FnOnce() -> io::Result<(T, U)>) -> io::Result<(T, Self)> {
        let mut pending = pending();
        let (value, undo) = make()?;
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed);
        pending.push((id, Box::new(undo)));
        Ok((value, Self(id)))
    }
}

impl Drop for Cleanup {
    fn drop(&mut self) {
        let mut pending = pending();
        if let Ok(index) = pending.binary_search_by_key(&self.0, |&(id, _)| id) {
            pending.remove(index).1();
        }
    }
}

/// Runs `work`, and keeps a signal waiting until it is done. `work` must neither make nor drop a [`Cleanup`].
pub fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    let _pending = pending();
    work()
}

/// Undoes everything, newest first. The process must then end: other threads wait for ever at their next [`Cleanup`], so
/// that they neither make new files nor report a stopped program as a failure.
pub fn run_all() {
    let mut pending = pending();
    pending.drain(..).rev().for_each(|(_, undo)| undo());
    std::mem::forget(pending);
}
