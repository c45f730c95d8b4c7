//! Finds the codec of each PID from the program tables or, where those are missing, from the PID's content.

use std::collections::{BTreeMap, BTreeSet};

use mpeg2ts_reader::{
    mpegts_crc,
    packet::Packet,
    psi::{
        pat::{PatSection, ProgramDescriptor},
        pmt::PmtSection,
    },
};

use crate::container::notes::{HEVC, TrackListing};

use super::pes;

const PAT_PID: u16 = 0;
const PAT_TABLE: u8 = 0;
const PMT_TABLE: u8 = 2;
/// The sizes of a section's header up to and including `section_length`, and `last_section_number`.
const SHORT_HEADER: usize = 3;
const LONG_HEADER: usize = 8;
const CRC: usize = 4;
/// A recording of one program often keeps the PAT of all programs. After this many PATs, the missing PMTs are no longer
/// waited for.
const PAT_REPEATS: u32 = 8;
const PRIVATE: &str = "private data";

fn codec(stream_type: u8) -> String {
    let name = match stream_type {
        0x01 | 0x02 => "MPEG-2 video",
        0x03 | 0x04 | 0x0f | 0x11 => "MPEG audio",
        0x06 => PRIVATE,
        0x10 => "MPEG-4 Visual",
        0x1b => "H.264",
        0x24 => HEVC,
        0x33 => "H.266",
        0x81 | 0x87 => "AC-3",
        _ => return format!("stream type {stream_type:#04x}"),
    };
    name.into()
}

#[derive(Default)]
pub struct Programs {
    /// The incomplete section of each PID that carries the PAT or a PMT.
    sections: BTreeMap<u16, Vec<u8>>,
    /// The PIDs of the PMTs that have not come yet.
    awaited: BTreeSet<u16>,
    pats: u32,
    tracks: Vec<TrackListing>,
    listed: BTreeSet<u16>,
    /// The PIDs whose content is HEVC.
    recognized: BTreeSet<u16>,
}

impl Programs {
    pub fn take(&mut self, packet: &Packet<'_>) {
        let (pid, starts) = (u16::from(packet.pid()), packet.payload_unit_start_indicator());
        let Some(payload) = packet.payload().filter(|_| !packet.transport_error_indicator()) else { return };
        if pid == PAT_PID {
            self.sections.entry(pid).or_default();
        }
        let Some(section) = self.sections.get_mut(&pid) else {
            if starts && pes::header(payload).is_some_and(|header| opens_hevc(&payload[header.bytes..])) {
                self.recognized.insert(pid);
            }
            return;
        };
        let mut bytes = std::mem::take(section);
        // The pointer field counts the bytes that complete the previous section.
        let (end, start) = match payload.split_first().filter(|_| starts) {
            Some((&pointer, rest)) => rest.split_at(rest.len().min(pointer.into())),
            None => (payload, &[][..]),
        };
        if !bytes.is_empty() {
            bytes.extend(end);
            self.take_sections(pid, &mut bytes);
        }
        if starts {
            bytes = start.to_vec();
            self.take_sections(pid, &mut bytes);
        }
        self.sections.insert(pid, bytes);
    }

    /// Takes each complete section out of `bytes`, and leaves the start of an incomplete one.
    fn take_sections(&mut self, pid: u16, bytes: &mut Vec<u8>) {
        while let [table, high, low, ..] = bytes[..] {
            let length = SHORT_HEADER + usize::from(u16::from_be_bytes([high & 0xf, low]));
            let Some(section) = bytes.get(..length) else { return };
            if length >= LONG_HEADER + CRC && mpegts_crc::sum32(section) == 0 {
                self.take_table(pid, table, &section[LONG_HEADER..length - CRC]);
            }
            bytes.drain(..length);
        }
    }

    fn take_table(&mut self, pid: u16, table: u8, body: &[u8]) {
        if (pid, table) == (PAT_PID, PAT_TABLE) {
            self.pats = self.pats.saturating_add(1);
            for program in PatSection::new(body).programs() {
                if let ProgramDescriptor::Program { pid, .. } = program
                    && !self.sections.contains_key(&pid.into())
                    && u16::from(pid) != PAT_PID
                {
                    self.sections.insert(pid.into(), Vec::new());
                    self.awaited.insert(pid.into());
                }
            }
        } else if let (PMT_TABLE, Ok(map)) = (table, PmtSection::from_bytes(body)) {
            self.awaited.remove(&pid);
            for stream in map.streams() {
                let pid = u16::from(stream.elementary_pid());
                if self.listed.insert(pid) {
                    self.tracks.push(TrackListing { number: pid.into(), codec: codec(stream.stream_type().0) });
                }
            }
        }
    }

    /// Whether the tables have named the track to read, and no more of them are to be waited for.
    pub fn has_named(&self, wanted: Option<u64>) -> bool {
        let is_chosen = |track: &TrackListing| self.is_hevc(track) && wanted.is_none_or(|pid| pid == track.number);
        (self.awaited.is_empty() || self.pats >= PAT_REPEATS) && self.tracks.iter().any(is_chosen)
    }

    /// Dolby Vision without a compatible base layer is declared as private data.
    fn is_hevc(&self, track: &TrackListing) -> bool {
        track.codec == HEVC || track.codec == PRIVATE && self.recognized.contains(&(track.number as u16))
    }

    pub fn listings(&self) -> Vec<TrackListing> {
        let hevc = |number| TrackListing { number, codec: HEVC.into() };
        let listed =
            self.tracks.iter().map(|track| if self.is_hevc(track) { hevc(track.number) } else { track.clone() });
        listed.chain(self.recognized.difference(&self.listed).map(|&pid| hevc(pid.into()))).collect()
    }
}

/// Whether an access unit starts with HEVC's delimiter or VPS.
fn opens_hevc(data: &[u8]) -> bool {
    matches!(data, [0, 0, 0, 1, 0x46 | 0x40, 1, ..] | [0, 0, 1, 0x46 | 0x40, 1, ..])
}
