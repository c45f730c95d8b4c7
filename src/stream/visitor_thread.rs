//! Runs a visitor of the header pass on a second thread, while the calling thread reads and parses.
//!
//! The calling thread records what the pass meets in batches, and the second thread replays them in order. So the
//! visitor gets exactly the calls that it would get on one thread.

use std::{
    ops::Range,
    sync::mpsc::{self, Receiver, SyncSender},
    thread,
};

use crate::{
    container::{Loss, Media, Place, SampleInfo},
    hevc::syntax::{Fault, Item, Parser, Slice, SliceBits, SliceHeader, Unit, nal::NalHeader},
    support::{
        error::{Error, Result},
        progress::Progress,
    },
};

use super::header_pass::{Notice, Visitor, Walked, walk_any};

/// A batch is sent once it has this many calls or this many bytes. Both are small enough for the processor's cache.
const BATCH_CALLS: usize = 1536;
const BATCH_BYTES: usize = 1 << 18;
/// How many batches the reader may be ahead of the visitor.
const BATCHES_AHEAD: usize = 2;

/// As [`walk_any`], on two threads if the thread pool has that many.
pub fn walk_beside(media: &mut Media<'_>, progress: &Progress, visitor: &mut (impl Visitor + Send)) -> Result<Walked> {
    if rayon::current_num_threads() < 2 {
        return walk_any(media, progress, visitor);
    }
    let ((full, to_replay), (replayed, spare)) = (mpsc::sync_channel::<Batch>(BATCHES_AHEAD), mpsc::channel());
    let replay_all = move || {
        let mut parser = Parser::default();
        for batch in to_replay {
            batch.replay(&mut parser, visitor)?;
            // The reader may have finished, and then needs no spare batch.
            replayed.send(batch).ok();
        }
        Ok::<_, Error>(())
    };
    thread::scope(|scope| {
        let worker = thread::Builder::new().spawn_scoped(scope, replay_all).map_err(Error::no_thread)?;
        let mut recorder = Recorder { batch: Batch::default(), full, spare };
        let walked = walk_any(media, progress, &mut recorder);
        recorder.send();
        drop(recorder);
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(walked)
    })
}

/// One call of a visitor. A unit's bytes are in the head of the last `Start`.
enum Call {
    Start {
        sample: Option<SampleInfo>,
        head: Range<usize>,
    },
    Fault(Place, Fault),
    SliceEnd(NalHeader, u64),
    Loss(Loss),
    /// A slice segment of the base layer, whose header takes `length` bytes and is the next in [`Batch::headers`].
    Slice {
        place: Place,
        nal: NalHeader,
        length: usize,
        bits: SliceBits,
    },
    /// Any other unit. It is parsed again, so that the second thread has its own parameter sets.
    Other {
        place: Place,
    },
}

#[derive(Default)]
struct Batch {
    calls: Vec<Call>,
    /// The first bytes of each NAL unit, one unit after another.
    heads: Vec<u8>,
    /// The first `slices` entries are this batch's slice headers. The rest are left from an earlier batch, so that their
    /// allocations can be reused.
    headers: Vec<SliceHeader>,
    slices: usize,
}

impl Batch {
    fn replay(&self, parser: &mut Parser, visitor: &mut impl Visitor) -> Result<()> {
        let (mut head, mut headers) = (&[][..], self.headers.iter());
        for call in &self.calls {
            match *call {
                Call::Start { sample, head: ref range } => {
                    head = &self.heads[range.clone()];
                    visitor.notice(Notice::Start { sample, head });
                }
                Call::Fault(place, fault) => visitor.notice(Notice::Fault(place, fault)),
                Call::SliceEnd(nal, bytes) => visitor.notice(Notice::SliceEnd(nal, bytes)),
                Call::Loss(loss) => visitor.notice(Notice::Loss(loss)),
                Call::Slice { place, nal, length, bits } => {
                    let slice = headers.next().and_then(|header| {
                        let pps = parser.pps.get(header.slice_pic_parameter_set_id)?;
                        Some(Slice { header, bits, sps: parser.sps.get(pps.pps_seq_parameter_set_id)?, pps })
                    });
                    let item = Item::Slice(slice.ok_or_else(|| Error::internal("a slice lost its parameter sets"))?);
                    visitor.unit(place, &Unit { nal, bytes: &head[..length], item, is_repeat: false })?;
                }
                Call::Other { place } => visitor.unit(place, &parser.parse(head).map_err(Error::internal)?)?,
            }
        }
        Ok(())
    }
}

/// The visitor on the calling thread.
struct Recorder {
    batch: Batch,
    full: SyncSender<Batch>,
    spare: Receiver<Batch>,
}

impl Recorder {
    fn send(&mut self) {
        let mut next = self.spare.try_recv().unwrap_or_default();
        next.calls.clear();
        next.heads.clear();
        next.slices = 0;
        // Sending fails only if the visitor has failed, and `walk_beside` then returns that error.
        self.full.send(std::mem::replace(&mut self.batch, next)).ok();
    }
}

impl Visitor for Recorder {
    fn notice(&mut self, notice: Notice<'_>) {
        // A unit's calls stay in one batch, because they share its head.
        let is_between_units = matches!(notice, Notice::Start { .. } | Notice::Loss(_));
        if is_between_units && (self.batch.calls.len() >= BATCH_CALLS || self.batch.heads.len() >= BATCH_BYTES) {
            self.send();
        }
        let call = match notice {
            Notice::Start { sample, head } => {
                let start = self.batch.heads.len();
                self.batch.heads.extend_from_slice(head);
                Call::Start { sample, head: start..start + head.len() }
            }
            Notice::Fault(place, fault) => Call::Fault(place, fault),
            Notice::SliceEnd(nal, bytes) => Call::SliceEnd(nal, bytes),
            Notice::Loss(loss) => Call::Loss(loss),
        };
        self.batch.calls.push(call);
    }

    fn unit(&mut self, place: Place, unit: &Unit<'_>) -> Result<()> {
        let Batch { calls, headers, slices, .. } = &mut self.batch;
        let Item::Slice(slice) = unit.item else {
            calls.push(Call::Other { place });
            return Ok(());
        };
        match headers.get_mut(*slices) {
            Some(header) => header.copy_from(slice.header),
            None => headers.push(slice.header.clone()),
        }
        *slices += 1;
        calls.push(Call::Slice { place, nal: unit.nal, length: unit.bytes.len(), bits: slice.bits });
        Ok(())
    }
}
