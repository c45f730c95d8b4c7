//! Names what users pass in place of an HEVC stream.

use memchr::memmem;

use crate::error::{Error, Result};

/// Fails unless a file that starts with `start` can be HEVC in Annex B.
pub fn expect_hevc(start: &[u8]) -> Result<()> {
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
        () if !has(0, &[0, 0]) && (packets(0, 188) || packets(4, 192)) => Some(("an MPEG transport stream (TS)", "ts")),
        () => None,
    };
    if let Some((kind, extension)) = container {
        let help = format!(
            "extract the stream: ffmpeg -i input.{extension} -map 0:v:0 -c:v copy -bsf:v hevc_mp4toannexb -f hevc output.265"
        );
        return Err(Error::new(format!("this is {kind}, not an Annex B stream"), help));
    }
    let zeros = start.iter().take_while(|&&byte| byte == 0).count();
    if zeros < 2 || start.get(zeros) != Some(&1) {
        let message = if start.is_empty() {
            "the file is empty"
        } else {
            "there is no start code at offset 0, so this is not a whole Annex B stream"
        };
        return Err(Error::new(
            message,
            "give a raw HEVC stream, as encoders write to .265 or .hevc files; if it was cut, start it at the 00 00 01 before a VPS",
        ));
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
        None => Ok(()),
    }
}
