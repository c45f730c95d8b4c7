//! Names what users pass in place of an HEVC stream.

use std::io::{self, Read};

use memchr::memmem;

use crate::{
    error::{Error, Result},
    input::is_binary,
};

use super::Kind;

/// Enough to tell every kind from the others.
const START_BYTES: usize = 4096;
/// Enough to tell a start code from the size of a box.
const BOX_HEADER: usize = 8;

/// The first bytes of an input. A live stream must not wait, so less will do if it starts with a start code.
pub fn read_start(reader: &mut impl Read) -> io::Result<Vec<u8>> {
    let (mut start, mut filled) = (vec![0; START_BYTES], 0);
    while filled < START_BYTES && !(filled >= BOX_HEADER && opens_with_start_code(&start)) {
        match reader.read(&mut start[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    start.truncate(filled);
    Ok(start)
}

fn opens_with_start_code(start: &[u8]) -> bool {
    let zeros = start.iter().take_while(|&&byte| byte == 0).count();
    zeros >= 2 && start.get(zeros) == Some(&1)
}

/// Fails if a file that starts with `start` is known not to be HEVC.
pub fn kind(start: &[u8]) -> Result<Kind> {
    let has = |offset: usize, magic: &[u8]| start.get(offset..).is_some_and(|rest| rest.starts_with(magic));
    let packets = |first: usize, size: usize| {
        start.len() >= size && start.iter().skip(first).step_by(size).take(4).all(|&byte| byte == 0x47)
    };
    let container = match () {
        () if [b"ftyp", b"styp", b"moov", b"moof", b"mdat"].iter().any(|kind| has(4, *kind)) => {
            Some(("an MP4 or QuickTime file", "mp4"))
        }
        () if has(0, &[0x1a, 0x45, 0xdf, 0xa3]) => Some(("a Matroska or WebM file", "mkv")),
        () if has(0, &[0, 0, 1, 0xba]) => Some(("an MPEG program stream", "mpg")),
        () if has(0, b"RIFF") => Some(("an AVI file", "avi")),
        () if has(0, b"FLV\x01") => Some(("an FLV file", "flv")),
        () if is_binary(start) && !has(0, &[0, 0]) && (packets(0, 188) || packets(4, 192)) => {
            Some(("an MPEG transport stream (TS)", "ts"))
        }
        () => None,
    };
    if let Some((kind, extension)) = container {
        let help = format!(
            "extract the stream: ffmpeg -i input.{extension} -map 0:v:0 -c:v copy -bsf:v hevc_mp4toannexb -f hevc output.265"
        );
        return Err(Error::new(format!("this is {kind}, not an Annex B stream"), help));
    }
    if !is_binary(start) {
        return Ok(Kind::Text);
    }
    // The first SPS tells the codecs apart.
    let codec = |at: usize| match start[at + 3..] {
        [0x42, 0x01, ..] => Some(None),
        [header, 44 | 66 | 77 | 83 | 86 | 88 | 100 | 110 | 118 | 122 | 128 | 244, ..] if header & 0x9f == 7 => {
            Some(Some("H.264"))
        }
        [0, 0x79, ..] => Some(Some("H.266")),
        _ => None,
    };
    match memmem::find_iter(start, &[0, 0, 1]).take(16).find_map(codec).flatten() {
        Some(codec) => Err(Error::new(format!("this is an {codec} stream"), "give an HEVC (H.265) stream")),
        None => Ok(Kind::AnnexB),
    }
}
