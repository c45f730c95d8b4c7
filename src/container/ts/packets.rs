//! Finds the packets of a transport stream, wherever it starts and whatever lies between them.

use std::collections::BTreeMap;

use mpeg2ts_reader::packet::{Packet, Pid};

use crate::{
    container::{annexb::Feed, notes::Faults},
    support::error::Result,
};

/// The distances between packets: plain packets, packets after a four-byte timestamp (Blu-ray and AVCHD), and packets
/// before a Reed-Solomon code.
const STRIDES: [usize; 3] = [188, 192, 204];
/// This many packet headers in a row do not occur by chance.
const RUN: usize = 5;
/// This many headers in a row are enough to find the packets again, in a file known to be a transport stream.
const RESYNC_RUN: usize = 3;
/// The number of packets whose continuity counters help to recognize a transport stream.
const JUDGED: usize = 64;
const HEADER: usize = 4;
const BUFFER: usize = 64 << 10;

/// Whether `bytes` start with a sync byte and have a legal `adaptation_field_control`.
fn may_be_header(bytes: &[u8]) -> bool {
    bytes.first() == Some(&Packet::SYNC_BYTE) && bytes.get(3).is_none_or(|control| control & 0x30 != 0)
}

/// Counts up to `most` packet headers at the start of `bytes`. Returns `None` if one of them is no header.
fn run(bytes: &[u8], stride: usize, most: usize) -> Option<usize> {
    bytes.chunks(stride).take(most).try_fold(0, |count, packet| may_be_header(packet).then_some(count + 1))
}

/// Whether `bytes` start with `least` packets. Equal pictures in an Annex B stream can also put sync bytes at equal
/// distances, so the continuity counters must count up too.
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

/// The distance between packets, if `start` is the start of a transport stream.
pub fn stride(start: &[u8]) -> Option<usize> {
    memchr::memchr_iter(Packet::SYNC_BYTE, &start[..start.len().min(BUFFER)]).find_map(|at| {
        // A very short file has fewer packets, but then it must start with one.
        let least = |stride: usize| if at == 0 || at == HEADER { (start.len() / stride).clamp(2, RUN) } else { RUN };
        STRIDES.into_iter().find(|&stride| starts_packets(&start[at..], stride, least(stride)))
    })
}

/// Whether further bytes could still show that `start` is a transport stream that begins in mid-packet.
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
    /// The runs of bytes between packets.
    pub gaps: Faults,
}

impl<R: Feed> Packets<R> {
    pub fn new(input: R, stride: usize) -> Self {
        let (buffer, gaps) = Default::default();
        let (at_end, keeps, packet_end) = (false, true, None);
        Self { input, stride, buffer, base: 0, start: 0, end: 0, at_end, keeps, packet_end, skipped_first: 0, gaps }
    }

    /// Returns to the start of the input. This works only once, because the buffer then stops keeping old packets.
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

    /// Buffers and returns at least `count` bytes, unless the input ends first.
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

    /// Whether a whole packet starts here. A packet that lost its end is recognized by the start of another inside it.
    fn is_at_packet(&mut self, is_in_step: bool) -> Result<bool> {
        let stride = self.stride;
        if is_in_step && run(self.want(stride + 1)?, stride, 2).is_some() {
            return Ok(true);
        }
        let bytes = self.want((RESYNC_RUN + 1) * stride)?;
        let starts_run = |at: usize| run(&bytes[at..], stride, RESYNC_RUN).is_some();
        Ok(if is_in_step { may_be_header(bytes) && !(1..Packet::SIZE).any(starts_run) } else { starts_run(0) })
    }

    /// The next packet and its offset. Returns `None` at the end of the input, or from the offset `limit` on.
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

    /// The number of bytes that belong to a packet but come before its sync byte.
    fn before(&self) -> u64 {
        if self.stride == Packet::SIZE + HEADER { HEADER as u64 } else { 0 }
    }

    /// The offset at which the last whole packet ends, and the number of bytes after it. Call it at the input's end.
    fn tail(&self) -> (u64, u64) {
        let end = self.packet_end.map_or(0, |end| end + (self.stride - Packet::SIZE) as u64 - self.before());
        (end, self.offset().saturating_sub(end))
    }

    /// The offset of the bytes after the last packet, if they are too many to be one cut packet.
    pub fn foreign_tail(&self) -> Option<u64> {
        Some(self.tail()).filter(|&(_, bytes)| bytes >= self.stride as u64).map(|(end, _)| end)
    }

    /// Describes the bytes that were skipped. Call it after the last packet.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let (first, (end, last)) = (self.skipped_first, self.tail());
        let ending = if self.foreign_tail().is_some() { "in bytes that are no packets" } else { "inside a packet" };
        let warnings = [
            (first > 0).then(|| format!("it starts inside a packet: {first} bytes from offset 0 are skipped")),
            self.gaps.say("runs of bytes that are no whole packet are skipped"),
            (last > 0).then(|| format!("it ends {ending}: {last} bytes from offset {end} are skipped")),
        ];
        warnings.into_iter().flatten()
    }
}
