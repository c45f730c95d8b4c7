//! MPEG transport streams (H.222.0), which are read in one pass so that a live pipe works.
//!
//! `packets` finds the packets, and `programs` finds the PID that carries HEVC. The [`Demuxer`] joins that PID's payloads
//! without their `pes` headers. The result is an Annex B stream, which the ordinary [`Scanner`] splits into NAL units.

mod packets;
mod pes;
mod programs;

pub use packets::{may_follow, stride};

use std::{cell::RefCell, collections::VecDeque, io::Read, rc::Rc};

use mpeg2ts_reader::packet::Packet;

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
};

use super::{
    Place, Units,
    annexb::{Feed, START_CODE, Scanner},
    notes::{self, Faults, default_warning},
};

use packets::Packets;
use programs::Programs;

/// The scanner is never further behind its input than this.
const LAG: u64 = 8 * limits::HEADER_BYTES as u64;

/// Where some bytes of the elementary stream came from.
#[derive(Clone, Copy, Default)]
struct PayloadOrigin {
    position: u64,
    packet: u64,
    seconds: Option<f64>,
}

/// Joins the payloads of one PID.
#[derive(Default)]
struct Joiner {
    /// The elementary stream's bytes that the scanner has not taken yet, and how many there have been in all.
    ready: VecDeque<u8>,
    position: u64,
    origins: VecDeque<PayloadOrigin>,
    /// The last packet's continuity counter and payload.
    last: Option<u8>,
    last_payload: Vec<u8>,
    /// A PES header that is not whole yet.
    header: Option<Vec<u8>>,
    seconds: Option<f64>,
    /// Whether the bytes continue a unit. If not, they are dropped up to a start code; so many zeros have just been.
    is_in_unit: bool,
    zeros: usize,
    /// The first packet, if it continues a PES packet that the file lacks.
    late_start: Option<u64>,
    lost: Faults,
    damaged: Faults,
    scrambled: Faults,
}

impl Joiner {
    fn interrupt(&mut self) {
        (self.is_in_unit, self.zeros, self.header, self.seconds) = (false, 0, None, None);
    }

    fn take(&mut self, offset: u64, packet: &Packet<'_>) {
        let Some(payload) = packet.payload() else { return };
        let (count, starts) = (packet.continuity_counter().count(), packet.payload_unit_start_indicator());
        let may_jump = || packet.adaptation_field().is_some_and(|field| field.discontinuity_indicator());
        match self.last.replace(count) {
            None if !starts => self.late_start = Some(offset),
            Some(last) if last == count && self.last_payload == payload => return,
            Some(last) if (last + 1) % 16 != count && !may_jump() => {
                self.lost.add(offset);
                self.interrupt();
            }
            _ => {}
        }
        payload.clone_into(&mut self.last_payload);
        if packet.transport_error_indicator() {
            self.damaged.add(offset);
            return self.interrupt();
        } else if packet.transport_scrambling_control().is_scrambled() {
            self.scrambled.add(offset);
            return self.interrupt();
        }
        let Some(mut start) = (if starts { Some(Vec::new()) } else { self.header.take() }) else {
            return self.push(offset, payload);
        };
        start.extend(payload);
        self.header = None;
        if !pes::is_whole(&start) {
            self.header = Some(start);
        } else if let Some(header) = pes::header(&start) {
            self.seconds = header.seconds;
            self.push(offset, &start[header.bytes..]);
        } else {
            self.damaged.add(offset);
            self.interrupt();
        }
    }

    fn push(&mut self, packet: u64, mut bytes: &[u8]) {
        let before = self.ready.len();
        while !self.is_in_unit {
            let Some((&byte, rest)) = bytes.split_first() else { return };
            if byte == 1 && self.zeros == 2 {
                self.is_in_unit = true;
                self.ready.extend(START_CODE);
            }
            (self.zeros, bytes) = (if byte == 0 { (self.zeros + 1).min(2) } else { 0 }, rest);
        }
        self.ready.extend(bytes);
        if self.ready.len() > before {
            self.origins.push_back(PayloadOrigin { position: self.position, packet, seconds: self.seconds });
            self.position += (self.ready.len() - before) as u64;
        }
    }

    /// Of the byte at `position`. Those before it are forgotten.
    fn origin(&mut self, position: u64) -> PayloadOrigin {
        while self.origins.get(1).is_some_and(|next| next.position <= position) {
            self.origins.pop_front();
        }
        self.origins.front().copied().unwrap_or_default()
    }
}

pub struct Demuxer<R> {
    packets: Packets<R>,
    programs: Programs,
    wanted: Option<u64>,
    pub pid: u64,
    joiner: Joiner,
}

impl<R: Read> Demuxer<R> {
    /// Reads ahead for the program tables, since a capture has pictures before them.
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
        TransportUnits { scanner: Scanner::new(Shared(demuxer.clone())), demuxer }
    }

    fn nothing(&self) -> Error {
        match self.joiner.scrambled.say("its packets are scrambled") {
            Some(why) => Error::of(ErrorKind::Unsupported, format!("PID {}: {why}", self.pid), "descramble it first"),
            None => Error::of(
                ErrorKind::InvalidStream,
                format!("the transport stream declares HEVC on PID {}, but has no NAL unit there", self.pid),
                format!("give a longer capture, or choose another PID with {}", notes::track_option()),
            ),
        }
    }
}

/// The scanner's hold on the demuxer.
struct Shared<R>(Rc<RefCell<Demuxer<R>>>);

impl<R: Read> Feed for Shared<R> {
    fn more(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let demuxer = &mut *self.0.borrow_mut();
        let Demuxer { packets, programs, joiner, pid, .. } = demuxer;
        joiner.origin(joiner.position.saturating_sub(LAG));
        while joiner.ready.is_empty() || packets.is_ready() && joiner.ready.len() < limits::HEADER_BYTES {
            match packets.next(u64::MAX)? {
                Some((offset, packet)) if u64::from(u16::from(packet.pid())) == *pid => joiner.take(offset, &packet),
                Some((_, packet)) => programs.take(&packet),
                None if joiner.position == 0 => return Err(demuxer.nothing()),
                None => break,
            }
        }
        joiner.ready.more(buffer)
    }
}

struct TransportUnits<R> {
    scanner: Scanner<Shared<R>>,
    demuxer: Rc<RefCell<Demuxer<R>>>,
}

impl<R: Read> Units for TransportUnits<R> {
    fn advance(&mut self) -> Result<Option<Place>> {
        Ok(self.scanner.advance()?.map(|place| {
            let origin = self.demuxer.borrow_mut().joiner.origin(place.offset);
            Place { offset: origin.packet, seconds: origin.seconds, ..place }
        }))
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
        // Tracks that came later must not be named as the one that is read.
        let mut listings = programs.listings();
        listings.sort_by_key(|track| track.number != *pid);
        let late = |at| format!("the track starts inside a picture, at offset {at}: that is skipped to its next unit");
        let warnings = [
            default_warning(&listings, *wanted),
            joiner.late_start.map(late),
            joiner
                .lost
                .say("packets are lost where the continuity counter jumps, and what is left of the unit is skipped"),
            joiner.damaged.say("damaged packets are skipped with the rest of their unit"),
            joiner.scrambled.say("scrambled packets are skipped"),
        ];
        packets.warnings().chain(warnings.into_iter().flatten()).collect()
    }
}
