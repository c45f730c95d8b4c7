//! Rewrites an Annex B file on several threads, with the same result as on one.
//!
//! The file is divided into stretches of about a megabyte, and the threads take them in turn. Every thread reads the
//! whole file and gives its own editor every unit that is not a slice, so each editor sees exactly the parameter sets
//! that a single editor would. Only the slices, which are nearly all of the work, are shared out.

use std::{
    io::{self, Write},
    sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel},
    thread,
};

use crate::{
    container::{Edit, Editor, Place, StoredFile},
    hevc::syntax::nal::{NalHeader, START_CODE},
    support::error::{Error, Result},
};

use super::{header_editor::HeaderEditor, header_writer::RewriteTotals};

/// The smallest size of a stretch. It is tiny in unit tests, so that their small streams have several stretches.
const STRETCH_BYTES: u64 = if cfg!(test) { 200 } else { 1 << 20 };
/// Each thread reads the whole file, so more threads than this gain little.
const MAX_THREADS: usize = 4;
/// How many blocks of output a thread may be ahead of the writer. That is more than a stretch.
const QUEUED_BLOCKS: usize = 8;

/// Bytes of a thread's current stretch, or `None` at the end of that stretch.
type QueuedOutput = Option<Vec<u8>>;

/// The container's warnings, the bytes read and the bytes written.
type Relayed = (Vec<String>, u64, u64);

/// How many threads to use for a file of `size` bytes.
pub fn threads(size: u64) -> usize {
    if size < 2 * STRETCH_BYTES { 1 } else { rayon::current_num_threads().min(MAX_THREADS) }
}

/// As [`StoredFile::relay`], with one thread for each of `editors`.
pub fn relay(stored: StoredFile<'_>, editors: &mut [HeaderEditor], output: &mut dyn Write) -> Result<Relayed> {
    if let [only] = editors {
        return stored.relay(only, output);
    }
    let threads = editors.len();
    thread::scope(|scope| {
        let (mut queues, mut workers) = (Vec::new(), Vec::new());
        for (thread, inner) in editors.iter_mut().enumerate() {
            let ((blocks, queue), (starts_sender, starts)) = (sync_channel(QUEUED_BLOCKS), channel());
            let turn = Turn { thread, threads, stretch: 0 };
            let mut editor = StretchEditor {
                inner,
                turn,
                next_stretch_at: STRETCH_BYTES,
                growth: 0,
                is_edited: false,
                totals_to_keep: None,
                starts: starts_sender,
            };
            let mut sink = StretchSink { turn, position: 0, starts, next_start: None, blocks };
            let worker = thread::Builder::new().spawn_scoped(scope, move || stored.relay(&mut editor, &mut sink));
            workers.push(worker.map_err(Error::no_thread)?);
            queues.push(queue);
        }
        let written = write_in_order(queues, output);
        let results =
            workers.into_iter().map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        // An output error in a thread only means that the writer or another thread failed first, so it is ignored.
        let results: Vec<_> = results
            .filter(|result| !result.as_ref().is_err_and(|error| error.diagnostics()[0].is_in_output))
            .collect::<Result<_>>()?;
        let written = written.map_err(Error::writing)?;
        let is_complete = results.len() == threads;
        let (warnings, read, _) =
            results.into_iter().next().filter(|_| is_complete).ok_or_else(|| Error::internal("a stretch was lost"))?;
        Ok((warnings, read, written))
    })
}

/// Writes each thread's stretches in turn, until the thread whose turn it is has ended. Returns the bytes written.
fn write_in_order(queues: Vec<Receiver<QueuedOutput>>, output: &mut dyn Write) -> io::Result<u64> {
    let (mut thread, mut written) = (0, 0);
    while let Ok(block) = queues[thread].recv() {
        match block {
            Some(bytes) => written += output.write_all(&bytes).map(|()| bytes.len() as u64)?,
            None => thread = (thread + 1) % queues.len(),
        }
    }
    Ok(written)
}

/// Which stretch a thread has reached.
#[derive(Clone, Copy)]
struct Turn {
    thread: usize,
    threads: usize,
    stretch: usize,
}

impl Turn {
    fn is_own(self) -> bool {
        self.stretch % self.threads == self.thread
    }
}

/// Keeps the slices of other threads' stretches away from `inner`.
struct StretchEditor<'a> {
    inner: &'a mut HeaderEditor,
    turn: Turn,
    /// The offset in the input from which the next stretch may start.
    next_stretch_at: u64,
    /// How much longer this thread's output is so far than its input.
    growth: i64,
    /// Whether `inner` was given the current unit.
    is_edited: bool,
    /// The totals before the current unit, if it is another thread's to count.
    totals_to_keep: Option<RewriteTotals>,
    /// Tells the sink at which offset of this thread's output each stretch starts.
    starts: Sender<u64>,
}

impl Editor for StretchEditor<'_> {
    fn restart(&mut self) {
        self.inner.restart();
    }

    fn edit(&mut self, place: Place, head: &[u8]) -> Result<Edit<'_>> {
        let slice = NalHeader::parse(head).ok().filter(|nal| nal.is_slice());
        // A slice depends on earlier pictures only through long-term entries, and never across an IDR picture.
        let starts_picture = head.get(NalHeader::BYTES).is_some_and(|byte| byte >> 7 == 1);
        let is_independent = |nal: NalHeader| starts_picture && (nal.is_idr() || !self.inner.has_long_term());
        if place.offset >= self.next_stretch_at && slice.is_some_and(is_independent) {
            (self.turn.stretch, self.next_stretch_at) = (self.turn.stretch + 1, place.offset + STRETCH_BYTES);
            self.starts.send(place.offset.wrapping_add_signed(self.growth)).map_err(Error::internal)?;
        }
        self.is_edited = self.turn.is_own() || slice.is_none();
        if !self.is_edited {
            return Ok(Edit::default());
        }
        self.totals_to_keep = (!self.turn.is_own()).then(|| self.inner.totals());
        let edit = self.inner.edit(place, head)?;
        let added: usize = edit.before.iter().map(|unit| unit.len() + START_CODE.len()).sum();
        self.growth += (added + edit.start.len()) as i64 - edit.replaces as i64;
        Ok(edit)
    }

    fn finish(&mut self, size: u64, last: [u8; 3]) -> &[u8] {
        self.totals_to_keep.take().into_iter().for_each(|totals| self.inner.set_totals(totals));
        let appended = if self.is_edited { self.inner.finish(size, last) } else { &[] };
        self.growth += appended.len() as i64;
        appended
    }
}

/// Takes one thread's output, and passes on the parts that belong to its own stretches.
struct StretchSink {
    turn: Turn,
    position: u64,
    starts: Receiver<u64>,
    next_start: Option<u64>,
    blocks: SyncSender<QueuedOutput>,
}

impl Write for StretchSink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.next_start = self.next_start.or_else(|| self.starts.try_recv().ok());
        let count = self.next_start.map_or(u64::MAX, |start| start - self.position).min(bytes.len() as u64) as usize;
        let send = |block| if self.turn.is_own() { self.blocks.send(block).map_err(io::Error::other) } else { Ok(()) };
        self.turn.is_own().then(|| send(Some(bytes[..count].to_vec()))).transpose()?;
        self.position += count as u64;
        if self.next_start == Some(self.position) {
            send(None)?;
            (self.turn.stretch, self.next_start) = (self.turn.stretch + 1, None);
        }
        // A stretch can start exactly where the last write ended.
        if count == 0 && !bytes.is_empty() { self.write(bytes) } else { Ok(count) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
