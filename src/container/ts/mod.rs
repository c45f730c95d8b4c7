//! MPEG transport streams (H.222.0), which are read in one pass so that a live pipe works.
//!
//! `packets` finds the packets, and `programs` finds the PID that carries HEVC. The `joiner` joins that PID's payloads
//! without their `pes` headers. The result is an Annex B stream, which the ordinary [`Scanner`] splits into NAL units.

mod joiner;
mod packets;
mod pes;
mod programs;

pub use packets::{may_follow, stride};

use std::{cell::RefCell, rc::Rc};

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
    sort::Ordered,
};

use super::{
    Loss, Place, SampleInfo, Units,
    annexb::{Feed, Scanner},
    notes::{self, default_warning},
};

use joiner::Joiner;
use packets::Packets;
use programs::Programs;

/// The scanner is never more than this many bytes behind the joiner.
const LAG: u64 = 8 * limits::HEADER_BYTES as u64;

/// Extracts the elementary stream of one HEVC PID from a transport stream.
pub struct Demuxer<R> {
    packets: Packets<R>,
    programs: Programs,
    wanted: Option<u64>,
    pub pid: u64,
    joiner: Joiner,
}

impl<R: Feed> Demuxer<R> {
    /// Reads ahead to find the program tables and then rewinds, because a capture can have pictures before its tables.
    pub fn new(input: R, stride: usize, wanted: Option<u64>) -> Result<Self> {
        let (mut packets, mut programs) = (Packets::new(input, stride), Programs::default());
        while let Some((_, packet)) = packets.next(limits::PROBE_PACKET_BYTES as u64)? {
            programs.take(&packet);
            if packet.payload_unit_start_indicator() && programs.has_named(wanted) {
                break;
            }
        }
        packets.rewind();
        let listings = programs.listings();
        let pid = listings[notes::choose("an MPEG transport stream", &listings, wanted)?].number;
        Ok(Self { packets, programs, wanted, pid, joiner: Joiner::default() })
    }

    pub fn units(self) -> impl Units {
        let demuxer = Rc::new(RefCell::new(self));
        TransportUnits { scanner: Scanner::new(Shared(demuxer.clone())), demuxer, sample: SampleInfo::default() }
    }

    fn no_units_error(&self) -> Error {
        match self.joiner.scrambled.say("its packets are scrambled") {
            Some(why) => Error::of(ErrorKind::Unsupported, format!("PID {}: {why}", self.pid), "descramble it first"),
            None => Error::of(
                ErrorKind::InvalidStream,
                format!("the transport stream declares HEVC on PID {}, but has no NAL unit there", self.pid),
                "give a longer capture, or choose another PID with --track".to_owned(),
            ),
        }
    }
}

/// A shared handle through which the scanner reads from the demuxer.
struct Shared<R>(Rc<RefCell<Demuxer<R>>>);

impl<R: Feed> Feed for Shared<R> {
    fn more(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let demuxer = &mut *self.0.borrow_mut();
        let Demuxer { packets, programs, joiner, pid, .. } = demuxer;
        joiner.origin(joiner.position.saturating_sub(LAG));
        while joiner.ready.is_empty() || packets.is_ready() && joiner.ready.len() < limits::HEADER_BYTES {
            match packets.next(u64::MAX)? {
                Some((offset, packet)) if u64::from(u16::from(packet.pid())) == *pid => joiner.take(offset, &packet),
                Some((_, packet)) => {
                    joiner.pass(&packet);
                    programs.take(&packet);
                }
                None if joiner.position == 0 => return Err(demuxer.no_units_error()),
                None => break,
            }
        }
        joiner.ready.more(buffer)
    }
}

struct TransportUnits<R> {
    scanner: Scanner<Shared<R>>,
    demuxer: Rc<RefCell<Demuxer<R>>>,
    sample: SampleInfo,
}

impl<R: Feed> Units for TransportUnits<R> {
    fn advance(&mut self) -> Result<Option<Place>> {
        let place = self.scanner.advance()?;
        let Demuxer { packets, joiner, .. } = &mut *self.demuxer.borrow_mut();
        let Some(place) = place else {
            joiner.finish(packets.foreign_tail());
            return Ok(None);
        };
        let origin = joiner.origin(place.offset);
        // Every unit of a PES packet reports the packet's seam.
        let seam = joiner.seam.take().or(self.sample.seam.filter(|_| self.sample.number == origin.pes.number));
        self.sample = SampleInfo { seam, ..origin.pes };
        Ok(Some(Place { offset: origin.packet, seconds: origin.pes.seconds, ..place }))
    }

    fn sample(&self) -> Option<&SampleInfo> {
        Some(&self.sample)
    }

    fn take_loss(&mut self) -> Option<Loss> {
        self.demuxer.borrow_mut().joiner.loss.take()
    }

    fn flaws(&self) -> Vec<String> {
        let Demuxer { packets, joiner, .. } = &*self.demuxer.borrow();
        let repeated = joiner.repeated.say("packets are sent twice, which is legal, but FFmpeg reads both copies");
        let gaps = packets.gaps.say("stray bytes stand between packets, and a demuxer may lose the packet after them");
        let cut = joiner.is_cut().then(|| "the capture seems to end inside its last picture".to_owned());
        repeated.into_iter().chain(gaps).chain(cut).collect()
    }

    fn promises_pictures(&self) -> bool {
        true
    }

    fn head(&self) -> &[u8] {
        self.scanner.head()
    }

    fn fill(&mut self) -> Result<&[u8]> {
        self.scanner.fill()
    }

    fn consume(&mut self, count: usize) {
        self.scanner.consume(count);
    }

    fn size(&self) -> u64 {
        self.demuxer.borrow().packets.offset()
    }

    fn warnings(&self) -> Vec<String> {
        let Demuxer { packets, programs, wanted, pid, joiner } = &*self.demuxer.borrow();
        // The warning names the first HEVC track as the one that is read. Tracks may have appeared since the choice was
        // made, so put the chosen PID first.
        let mut listings = programs.listings();
        listings = listings.ordered_by_key(|track| track.number != *pid).collect();
        packets.warnings().chain(default_warning(&listings, *wanted)).chain(joiner.warnings()).collect()
    }
}
