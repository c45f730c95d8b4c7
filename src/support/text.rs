//! Decodes text files as people save them: with any line ends, and with the typographic characters that pasting from a
//! paper leaves.

use std::io::Read;

use encoding_rs::{Encoding, UTF_8};

use crate::support::{
    error::{Error, ErrorKind, Result},
    limits,
};

/// Whether a file that starts with `bytes` is something other than text.
pub fn is_binary(bytes: &[u8]) -> bool {
    let padding = bytes.iter().rev().take_while(|&&byte| byte == 0).count();
    let has_zero = bytes.first() == Some(&0) || bytes[..bytes.len() - padding].contains(&0);
    has_zero && Encoding::for_bom(bytes).is_none()
}

/// Decodes a text file in UTF-8, or in UTF-16 with a byte order mark. Other bytes become U+FFFD, which is harmless in a
/// comment. `help_if_binary` is the advice for a binary file.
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
    Ok(UTF_8.decode(&bytes).0.into_owned())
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
