//! The header of a PES packet.

use mpeg2ts_reader::pes::{PesContents, PesHeader, PtsDts, Timestamp};

/// The size of the fixed fields, including `PES_header_data_length`.
const FIXED_BYTES: usize = 9;

/// The unit of a PTS, in seconds.
pub const TICK: f64 = 1.0 / Timestamp::TIMEBASE as f64;
/// The size of the fields up to and including `PES_packet_length`, which that length does not count.
const UNCOUNTED_BYTES: u64 = 6;

pub struct PesStart {
    /// The size of the header.
    pub bytes: usize,
    /// The presentation time, in units of [`TICK`].
    pub pts: Option<u64>,
    /// The decode time, if it differs from the presentation time.
    pub dts: Option<u64>,
    /// The size of the whole PES packet. Video packets need not declare it.
    pub packet_bytes: Option<u64>,
}

/// Whether `start`, the first bytes of a PES packet, has the whole header.
pub fn is_whole(start: &[u8]) -> bool {
    start.get(FIXED_BYTES - 1).is_some_and(|&length| start.len() >= FIXED_BYTES + usize::from(length))
}

pub fn header(start: &[u8]) -> Option<PesStart> {
    let PesContents::Parsed(Some(contents)) = PesHeader::from_bytes(start)?.contents() else { return None };
    let pts = match contents.pts_dts() {
        Ok(PtsDts::PtsOnly(Ok(pts)) | PtsDts::Both { pts: Ok(pts), .. }) => Some(pts.value()),
        _ => None,
    };
    let dts = if let Ok(PtsDts::Both { dts: Ok(dts), .. }) = contents.pts_dts() { Some(dts.value()) } else { None };
    let length = u64::from(u16::from_be_bytes([start[4], start[5]]));
    let packet_bytes = (length > 0).then_some(UNCOUNTED_BYTES + length);
    Some(PesStart { bytes: start.len() - contents.payload().len(), pts, dts, packet_bytes })
}
