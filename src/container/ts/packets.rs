//! Finds the packets of a transport stream, wherever it starts and whatever lies between them.

use std::{collections::BTreeMap, io::Read};

use mpeg2ts_reader::packet::{Packet, Pid};

use crate::{
    container::{annexb::Feed, notes::Faults},
    support::error::Result,
};

/// Plain; after a four-byte time, as on Blu-ray discs and in AVCHD; and before a Reed-Solomon code.
const STRIDES: [usize; 3] = [188, 192, 204];
/// Packets in a row that chance does not give.
const RUN: usize = 5;
/// The same where the packets are known to come.
const RESYNC_RUN: usize = 3;
/// Packets whose continuity counters are looked at.
const JUDGED: usize = 64;
const HEADER: usize = 4;
const BUFFER: usize = 64 << 10;

/// A sync byte, and an adaptation_field_control that is not the reserved one.
fn may_be_header(bytes: &[u8]) -> bool {
    bytes.first() == Some(&Packet::SYNC_BYTE) && bytes.get(3).is_none_or(|control| control & 0x30 != 0)
}

/// How many packets start in `bytes`, up to `most`, if all of those do.
fn run(bytes: &[u8], stride: usize, most: usize) -> Option<usize> {
    bytes.chunks(stride).take(most).try_fold(0, |count, packet| may_be_header(packet).then_some(count + 1))
}

/// Whether `bytes` start with packets. Equal pictures can put sync bytes in a row too, but no continuity counters.
fn starts_packets(bytes: &[u8], stride: usize, least: usize) -> bool {
    let headers = bytes.chunks(stride).take_while(|packet| may_be_header(packet)).filter_map(<[u8]>::first_chunk);
    let (mut counters, mut all, mut telling) = (BTreeMap::new(), 0, 0);
    for &[_, high, low, control] in headers.take(JUDGED) {
        let (pid, counter) = (u16::from_be_bytes([high & 0x1f, low]), control & 0xf);
        let follows = counters.insert(pid, (counter + 1) % 16) == Some(counter);
        all += 1;
        telling += usize::from(follows || [Pid::PAT, Pid::STUFFING].map(u16::from).contains(&pid));
    }
    all >= least && 4 * telling >= all
}

/// The distance between the packets, if `start` has some.
pub fn stride(start: &[u8]) -> Option<usize> {
    memchr::memchr_iter(Packet::SYNC_BYTE, &start[..start.len().min(BUFFER)]).find_map(|at| {
        // A very short file has fewer, and starts with one.
        let least = |stride: usize| if at == 0 || at == HEADER { (start.len() / stride).clamp(2, RUN) } else { RUN };
        STRIDES.into_iter().find(|&stride| starts_packets(&start[at..], stride, least(stride)))
    })
}

/// Whether more bytes after `start` could still show a stream that is cut inside its first packet.
pub fn may_follow(start: &[u8]) -> bool {
    let fits = |at: usize, stride| run(start.get(at..).unwrap_or_default(), stride, RUN).is_some();
    STRIDES.into_iter().any(|stride| (0..stride).any(|at| fits(at, stride)))
}

pub struct Packets<R> {
    input: R,
    stride: usize,
    buffer: Vec<u8>,
    /// The file offset of the buffer's first byte.
    base: u64,
    start: usize,
    end: usize,
    at_end: bool,
    /// Whether nothing is dropped from the buffer, so that it can be read again.
    keeps: bool,
    /// Where the last packet ended.
    packet_end: Option<u64>,
    skipped_first: u64,
    gaps: Faults,
}

impl<R: Read> Packets<R> {
    pub fn new(input: R, stride: usize) -> Self {
        let (buffer, gaps) = Default::default();
        let (at_end, keeps, packet_end) = (false, true, None);
        Self { input, stride, buffer, base: 0, start: 0, end: 0, at_end, keeps, packet_end, skipped_first: 0, gaps }
    }

    /// Starts again. That can be done once.
    pub fn rewind(&mut self) {
        (self.start, self.keeps, self.packet_end, self.gaps) = (0, false, None, Faults::default());
    }

    pub fn offset(&self) -> u64 {
        self.base + self.start as u64
    }

    /// Whether [`Self::next`] is likely to need no read, which on a pipe may wait.
    pub fn is_ready(&self) -> bool {
        self.end - self.start >= 2 * self.stride
    }

    /// At least `count` bytes, unless the input ends before.
    fn want(&mut self, count: usize) -> Result<&[u8]> {
        while self.end - self.start < count && !self.at_end {
            if !self.keeps {
                self.buffer.copy_within(self.start..self.end, 0);
                (self.base, self.start, self.end) = (self.offset(), 0, self.end - self.start);
            }
            if self.buffer.len() < self.end + BUFFER {
                self.buffer.resize(self.end + BUFFER, 0);
            }
            let read = self.input.more(&mut self.buffer[self.end..self.end + BUFFER])?;
            (self.end, self.at_end) = (self.end + read, read == 0);
        }
        Ok(&self.buffer[self.start..self.end])
    }

    /// Whether a whole packet stands here. One that lost its end has the start of another inside it.
    fn is_at_packet(&mut self, is_in_step: bool) -> Result<bool> {
        let stride = self.stride;
        if is_in_step && run(self.want(stride + 1)?, stride, 2).is_some() {
            return Ok(true);
        }
        let bytes = self.want((RESYNC_RUN + 1) * stride)?;
        let starts_run = |at: usize| run(&bytes[at..], stride, RESYNC_RUN).is_some();
        Ok(if is_in_step { may_be_header(bytes) && !(1..Packet::SIZE).any(starts_run) } else { starts_run(0) })
    }

    /// The next packet and its offset, unless `limit` bytes have passed.
    pub fn next(&mut self, limit: u64) -> Result<Option<(u64, Packet<'_>)>> {
        let between = self.stride - Packet::SIZE;
        let mut is_in_step = self.packet_end.is_some();
        if is_in_step {
            self.start += self.want(between)?.len().min(between);
        }
        loop {
            if self.offset() >= limit || self.want(Packet::SIZE)?.len() < Packet::SIZE {
                self.start = self.end;
                return Ok(None);
            }
            if self.is_at_packet(is_in_step)? {
                break;
            }
            let rest = &self.buffer[self.start + 1..self.end];
            self.start += 1 + memchr::memchr(Packet::SYNC_BYTE, rest).unwrap_or(rest.len());
            is_in_step = false;
        }
        let offset = self.offset();
        match self.packet_end.replace(offset + Packet::SIZE as u64) {
            None => self.skipped_first = offset.saturating_sub(self.before()),
            Some(end) if !is_in_step => self.gaps.add(end),
            Some(_) => {}
        }
        self.start += Packet::SIZE;
        Ok(Packet::try_new(&self.buffer[self.start - Packet::SIZE..self.start]).map(|packet| (offset, packet)))
    }

    /// The bytes that belong to a packet before its sync byte.
    fn before(&self) -> u64 {
        if self.stride == Packet::SIZE + HEADER { HEADER as u64 } else { 0 }
    }

    /// After the last packet.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let end = self.packet_end.map_or(0, |end| end + (self.stride - Packet::SIZE) as u64 - self.before());
        let (first, last) = (self.skipped_first, self.offset().saturating_sub(end));
        let warnings = [
            (first > 0).then(|| format!("it starts inside a packet: {first} bytes from offset 0 are skipped")),
            self.gaps.say("runs of bytes that are no whole packet are skipped"),
            (last > 0).then(|| format!("it ends inside a packet: {last} bytes from offset {end} are skipped")),
        ];
        warnings.into_iter().flatten()
    }
}
