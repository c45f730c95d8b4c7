//! Decodes text files as people save them: in any common encoding, with any line ends, and with the typographic
//! characters that pasting from a paper leaves.

use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
};

/// The UTF-16 encoding that `bytes` start in, if any. Without a byte order mark, two ASCII characters give it away.
fn utf_16(bytes: &[u8]) -> Option<&'static Encoding> {
    let text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    match *bytes {
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        [a, 0, b, 0, ..] if text(a) && text(b) => Some(UTF_16LE),
        [0, a, 0, b, ..] if text(a) && text(b) => Some(UTF_16BE),
        _ => None,
    }
}

fn is_utf_32(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0xff, 0xfe, 0, 0]) || bytes.starts_with(&[0, 0, 0xfe, 0xff])
}

/// Whether a file that starts with `bytes` is something other than text.
pub fn is_binary(bytes: &[u8]) -> bool {
    let padding = bytes.iter().rev().take_while(|&&byte| byte == 0).count();
    let has_zero = bytes.first() == Some(&0) || bytes[..bytes.len() - padding].contains(&0);
    has_zero && utf_16(bytes).is_none() && !is_utf_32(bytes)
}

/// Decodes a text file in UTF-8, UTF-16 or a legacy code page. `help_if_binary` is the advice for a binary file.
pub fn read_text(reader: impl Read, help_if_binary: &str) -> Result<String> {
    read_text_up_to(reader, limits::TEXT_BYTES, help_if_binary)
}

/// As [`read_text`], for a file of at most `max_bytes`.
pub fn read_text_up_to(reader: impl Read, max_bytes: usize, help_if_binary: &str) -> Result<String> {
    let mut bytes = Vec::new();
    // Reading one byte past the limit shows whether the file is too large.
    reader.take(max_bytes as u64 + 1).read_to_end(&mut bytes).map_err(Error::reading)?;
    if is_binary(&bytes) {
        return Err(Error::new("this is not a text file", help_if_binary));
    }
    if bytes.len() > max_bytes {
        let message = format!("the file is over the limit of {} MiB for text", max_bytes >> 20);
        return Err(Error::of(ErrorKind::Limit, message, "check that this is the right file"));
    }
    if is_utf_32(&bytes) {
        return Err(Error::new("the file is in UTF-32", "save it as UTF-8"));
    }
    if let Some(encoding) = utf_16(&bytes) {
        return Ok(encoding.decode(&bytes).0.into_owned());
    }
    // Each line and comment is decoded on its own, since a comment in a legacy code page may have been pasted into a
    // UTF-8 file. Which code page that is does not matter, because outside comments only ASCII has a meaning.
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes);
    let parts = bytes.split_inclusive(|byte| b"\r\n#".contains(byte));
    let decode = |part| {
        UTF_8
            .decode_without_bom_handling_and_without_replacement(part)
            .unwrap_or_else(|| WINDOWS_1252.decode_without_bom_handling(part).0)
    };
    Ok(parts.map(decode).collect())
}

/// `text` with Unix line ends, and ASCII in place of its typographic look-alikes.
pub fn plain(text: &str) -> String {
    let ascii = |c: char| match c {
        '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => Some('\n'),
        '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' => None,
        '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{fe63}' => Some('-'),
        '\u{2018}'..='\u{201b}' => Some('\''),
        '\u{201c}'..='\u{201f}' | '«' | '»' => Some('"'),
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(c) - 0xfee0),
        _ if c.is_whitespace() => Some(' '),
        _ if c.is_control() => Some(char::REPLACEMENT_CHARACTER),
        _ => Some(c),
    };
    text.trim_end_matches(['\u{1a}', '\0']).replace("\r\n", "\n").chars().filter_map(ascii).collect()
}

/// Advice on a line that has a character outside ASCII before its comment.
pub fn foreign_character(line: &str) -> Option<String> {
    let c = line.chars().take_while(|&c| c != '#').find(|c| !c.is_ascii())?;
    Some(format!("retype `{c}` (U+{:04X}) in ASCII; if you do not see it there, save the file as UTF-8", u32::from(c)))
}

/// Users' text, cut to a length that fits in a message.
pub fn excerpt(text: &str) -> String {
    excerpt_to(text, 40)
}

/// Users' text, cut to `length` characters.
pub fn excerpt_to(text: &str, length: usize) -> String {
    match text.char_indices().nth(length) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}
