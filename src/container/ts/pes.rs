//! The header of a PES packet.

use mpeg2ts_reader::pes::{PesContents, PesHeader, PtsDts, Timestamp};

/// The size of the fixed fields, including `PES_header_data_length`.
const FIXED_BYTES: usize = 9;

pub struct PesStart {
    pub bytes: usize,
    pub seconds: Option<f64>,
}

/// Whether `start`, the first bytes of a PES packet, has the whole header.
pub fn is_whole(start: &[u8]) -> bool {
    start.get(FIXED_BYTES - 1).is_some_and(|&length| start.len() >= FIXED_BYTES + usize::from(length))
}

pub fn header(start: &[u8]) -> Option<PesStart> {
    let PesContents::Parsed(Some(contents)) = PesHeader::from_bytes(start)?.contents() else { return None };
    let seconds = match contents.pts_dts() {
        Ok(PtsDts::PtsOnly(Ok(pts)) | PtsDts::Both { pts: Ok(pts), .. }) => {
            Some(pts.value() as f64 / Timestamp::TIMEBASE as f64)
        }
        _ => None,
    };
    Some(PesStart { bytes: start.len() - contents.payload().len(), seconds })
}
