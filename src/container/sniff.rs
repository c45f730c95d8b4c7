//! Recognizes an input by its first bytes, and names the other formats that users pass by mistake.

use std::io::{self, Read};

use memchr::memmem;

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
    text::{is_binary, read_text},
};

use super::{Kind, annexb::START_CODE, hvcc, matroska, ts};

/// This many bytes tell every binary kind from the others.
const START_BYTES: usize = 4096;
/// This many bytes tell a start code from the size field of an MP4 box.
const BOX_HEADER: usize = 8;
/// How far a start code is looked for in bytes that could be text. A capture can start inside filler data or an SEI
/// message, which need not have a zero byte.
const TEXT_LIKE_BYTES: usize = 8 * limits::TEXT_BYTES;

/// Reads the first bytes of an input. It stops as soon as they show the kind, so as not to delay a live stream.
pub fn read_start(reader: &mut impl Read) -> io::Result<Vec<u8>> {
    let (mut start, mut block, mut has_zero) = (Vec::new(), [0; 4 * START_BYTES], false);
    while start.len() < TEXT_LIKE_BYTES && !(has_zero && is_enough(&start)) {
        match reader.read(&mut block) {
            Ok(0) => break,
            Ok(count) => {
                start.extend(&block[..count]);
                has_zero |= block[..count].contains(&0);
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(start)
}

fn is_enough(start: &[u8]) -> bool {
    let zeros = start.iter().take_while(|&&byte| byte == 0).count();
    let opens_with_unit = zeros >= 2 && start.get(zeros) == Some(&1) && is_nal_header(&start[zeros + 1..]);
    match is_binary(start) {
        true if start.len() >= START_BYTES => true,
        true => start.len() >= BOX_HEADER && opens_with_unit || has_unit(start) && !ts::may_follow(start),
        // UTF-16 is read whole.
        false => start.len() > limits::TEXT_BYTES,
    }
}

/// Whether `bytes` start with a valid NAL unit header of the base layer.
fn is_nal_header(bytes: &[u8]) -> bool {
    matches!(bytes, [first, 1..=7, ..] if first & 0x81 == 0)
}

fn has_unit(bytes: &[u8]) -> bool {
    memmem::find_iter(bytes, &START_CODE).any(|at| is_nal_header(&bytes[at + START_CODE.len()..]))
}

fn is_text(start: &[u8]) -> bool {
    if is_binary(start) {
        // A text file with a stray zero far into it is still text, so that the user gets the message for text files.
        let opening = &start[..start.len().min(START_BYTES)];
        return !is_binary(opening) && opening.contains(&b'\n') && str::from_utf8(opening).is_ok() && !has_unit(start);
    }
    if !start.contains(&0) {
        return start.len() < TEXT_LIKE_BYTES || start[..START_BYTES].iter().any(u8::is_ascii_graphic);
    }
    !has_unit(start) || is_marked_text(start)
}

/// UTF-16 can have the bytes of a start code, and a capture can start with those of a byte order mark.
fn is_marked_text(start: &[u8]) -> bool {
    read_text(start, "").is_ok_and(|text| !text.trim_end_matches('\0').contains(['\0', char::REPLACEMENT_CHARACTER]))
}

fn is_mp4(start: &[u8]) -> bool {
    const SMALL: [&[u8]; 11] =
        [b"ftyp", b"styp", b"moof", b"sidx", b"emsg", b"prft", b"free", b"skip", b"wide", b"pnot", b"uuid"];
    match start.get(4..BOX_HEADER) {
        Some(b"moov" | b"mdat") => is_binary(start),
        // The size's first byte tells the box from the same word in a text.
        Some(kind) => SMALL.contains(&kind) && start[0] == 0,
        None => false,
    }
}

/// The kind of the file that starts with `start`. Fails if it is a format that rpsopt does not read.
pub fn kind(start: &[u8]) -> Result<Kind> {
    if start.starts_with(&matroska::EBML.to_be_bytes()) {
        return Ok(Kind::Matroska);
    } else if is_mp4(start) {
        return Ok(Kind::Mp4);
    } else if hvcc::start(start).is_some() {
        return Ok(Kind::Record);
    }
    // Lines of text can look like packets, but have no control characters.
    let has_control = start.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace() && *byte != 0);
    if let Some(stride) = ts::stride(start).filter(|_| has_control) {
        return Ok(Kind::Transport { stride });
    } else if is_text(start) {
        return Ok(Kind::Text);
    }
    let (container, extension) = match start {
        [0, 0, 1, 0xba, ..] => ("an MPEG program stream", "mpg"),
        [b'R', b'I', b'F', b'F', _, _, _, _, b'A', b'V', b'I', ..] => ("an AVI file", "avi"),
        [b'F', b'L', b'V', 1, ..] => ("an FLV file", "flv"),
        [b'D', b'K', b'I', b'F', 0, 0, ..] => ("an IVF file", "ivf"),
        [0x06, 0x0e, 0x2b, 0x34, 0x02, 0x05, ..] => ("an MXF file", "mxf"),
        [0x30, 0x26, 0xb2, 0x75, 0x8e, 0x66, ..] => ("an ASF file", "asf"),
        _ => return expect_hevc(start).map(|()| Kind::AnnexB),
    };
    let help = format!("if it has HEVC, remux it: ffmpeg -i input.{extension} -map 0:v:0 -c copy output.mp4");
    Err(Error::of(ErrorKind::Unsupported, format!("this is {container}, which rpsopt does not read"), help))
}

/// Fails if the first SPS of a byte stream is another codec's.
pub fn expect_hevc(start: &[u8]) -> Result<()> {
    let codec = |at: usize| match start[at + START_CODE.len()..] {
        [0x42, 0x01, ..] => Some(None),
        [header, 44 | 66 | 77 | 83 | 86 | 88 | 100 | 110 | 118 | 122 | 128 | 244, ..] if header & 0x9f == 7 => {
            Some(Some("H.264"))
        }
        [0, 0x79, ..] => Some(Some("H.266")),
        _ => None,
    };
    match memmem::find_iter(start, &START_CODE).find_map(codec).flatten() {
        Some(codec) => {
            Err(Error::of(ErrorKind::Unsupported, format!("this is an {codec} stream"), "give an HEVC (H.265) stream"))
        }
        None => Ok(()),
    }
}
