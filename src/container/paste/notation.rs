//! Reads bytes in the notations of SDP, JSON, logs and programming languages.

use base64::{
    Engine, alphabet,
    engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig},
};
use itertools::Itertools;

use crate::support::{
    error::{Error, ErrorKind, Result},
    text::excerpt,
};

use super::HELP;

/// The bytes that a text stands for in one notation.
pub type PastedBytes = Result<Vec<u8>>;

/// The fewest numbers in a list of bytes. Brackets with fewer hold a size or an index.
const LEAST_LIST: usize = 4;
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

fn fault(word: &str, what: &str) -> Error {
    Error::new(format!("`{}` {what}", excerpt(word)), HELP)
}

/// The units in the `sprop` parameters of an SDP description (RFC 7798), if `text` is one, or a part of one.
pub fn sdp(text: &str) -> Result<Option<Vec<Vec<u8>>>> {
    let (lower, mut units) = (text.to_ascii_lowercase(), Vec::new());
    // The last key is H.264's, which some cameras use for HEVC too.
    for key in ["sprop-vps", "sprop-sps", "sprop-pps", "sprop-parameter-sets"] {
        for (at, _) in lower.match_indices(key) {
            // GStreamer's caps have a type, quotes and backslashes.
            let Some(value) = text[at + key.len()..].trim_start_matches([' ', '\\']).strip_prefix('=') else {
                continue;
            };
            let value = value.trim_start_matches([' ', '\\']);
            let value = ["(string)", "(string\\)"].iter().find_map(|kind| value.strip_prefix(kind)).unwrap_or(value);
            let value = value
                .trim_start_matches(['"', '\\'])
                .split([';', ' ', '\n', '"', '\'', '-'])
                .next()
                .unwrap_or_default();
            let value = value.split("\\r").next().unwrap_or_default().replace('\\', "");
            let mut listed = value.split_terminator(',').map(base64_word);
            units.extend(listed.next().transpose()?);
            // In GStreamer's caps a comma also separates parameters, so stop at the first word that is no NAL unit.
            units.extend(listed.map_while(|unit| unit.ok().filter(|unit| unit.get(1) == Some(&1))));
        }
        if key == "sprop-pps" && !units.is_empty() {
            break;
        }
    }
    if units.is_empty() && ["v=0", "a=fmtp", "a=rtpmap"].iter().any(|start| lower.trim_start().starts_with(start)) {
        let help = "its parameter sets come in the stream itself, if that is HEVC; give a recording";
        return Err(Error::of(ErrorKind::Unsupported, "this SDP description has no sprop-sps", help));
    }
    Ok(Some(units).filter(|units| !units.is_empty()))
}

/// The `parameter_sets` of a JSON report.
pub fn report(text: &str) -> Option<Vec<Vec<u8>>> {
    let list = text.split_once("\"parameter_sets\"")?.1.trim_start_matches([':', ' ', '\n']).strip_prefix('[')?;
    words(list.split_once(']')?.0).map(|word| hex_word(word).ok()).collect()
}

/// Decodes `text` in every notation. The first reading is the one whose error helps most if none has an SPS.
pub fn readings(text: &str) -> Vec<PastedBytes> {
    let code = without_comments(text);
    let texts = [text.to_owned()].into_iter().chain(lists(&code)).chain([without_labels(&code)]).collect_vec();
    let hex = texts.iter().map(|text| words(text).map(hex_word).flatten_ok().collect());
    let mut readings: Vec<PastedBytes> = escaped(text).map(Ok).into_iter().chain(hex).collect();
    // Move a reading that gave bytes to the front: an error about those bytes helps more than an error about a label or
    // a comment in the text.
    if let Some(at) = readings.iter().position(|bytes| bytes.as_ref().is_ok_and(|bytes| bytes.len() >= LEAST_LIST)) {
        readings[..=at].rotate_right(1);
    }
    readings.extend(texts.iter().map(|text| words(text).map(decimal_word).collect()));
    for text in [text, &without_labels(text)] {
        let parts =
            || text.split(|c: char| c.is_whitespace() || ",;\"'[]()".contains(c)).filter(|word| !word.is_empty());
        readings.push(parts().map(base64_word).flatten_ok().collect());
        readings.push(base64_word(&parts().join("")));
    }
    readings
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || ",;:[]{}()<>\"'".contains(c)).filter(|word| !word.is_empty())
}

/// Reads a hexadecimal word, such as `42`, `4201`, `42-01`, `0x42`, `0x1` or `0x420x01`.
pub fn hex_word(word: &str) -> PastedBytes {
    let (lower, mut bytes) = (word.to_ascii_lowercase(), Vec::new());
    for part in lower.trim_end_matches("u8").split("0x").flat_map(|part| part.split('-')) {
        let digits: Option<Vec<_>> = part.chars().map(|c| c.to_digit(16).map(|digit| digit as u8)).collect();
        match digits.ok_or_else(|| fault(word, "is not hexadecimal"))?[..] {
            [digit] => bytes.push(digit),
            ref digits if digits.len() % 2 == 1 => return Err(fault(word, "has an odd number of digits")),
            ref digits => bytes.extend(digits.chunks(2).map(|pair| pair[0] << 4 | pair[1])),
        }
    }
    if bytes.is_empty() && word != "-" { Err(fault(word, "is not hexadecimal")) } else { Ok(bytes) }
}

/// Reads one decimal byte. It may be signed, as in Java, or hexadecimal after `0x`, since source code mixes the two.
fn decimal_word(word: &str) -> Result<u8> {
    let number = word.trim_end_matches("u8");
    let byte = match number.strip_prefix("0x") {
        Some(digits) => u8::from_str_radix(digits, 16).ok(),
        None => number.parse().ok().or_else(|| number.parse().ok().map(i8::cast_unsigned)),
    };
    byte.ok_or_else(|| fault(word, "is not a byte"))
}

fn base64_word(word: &str) -> PastedBytes {
    BASE64.decode(word.replace('-', "+").replace('_', "/")).map_err(|_| fault(word, "is not Base64"))
}

fn without_comments(text: &str) -> String {
    let mut parts = text.split("/*");
    let code =
        parts.next().into_iter().chain(parts.map(|part| part.split_once("*/").map_or("", |(_, code)| code))).join(" ");
    let code = code.replace("(byte)", "").replace(".toByte()", "");
    code.lines().map(|line| line.split("//").next().unwrap_or(line).split('#').next().unwrap_or(line)).join("\n")
}

/// Removes from each line a label such as `SPS:`, `sps =` or `codec_data=(buffer)`.
fn without_labels(text: &str) -> String {
    let value = |line: &str| {
        let is_end = |&(at, c): &(usize, char)| match c {
            ':' => {
                !line[..at].chars().rev().take_while(|c| c.is_alphanumeric()).all(|c| c.is_ascii_hexdigit())
                    || line[at + 1..].starts_with(' ')
                    || at + 1 == line.len()
                    || line[..at].ends_with([')', '"'])
            }
            // An equals sign ends a label only if a value follows. Otherwise it is Base64's padding.
            '=' => line[at + 1..]
                .trim_start_matches([' ', '"', '\''])
                .starts_with(|c: char| c.is_alphanumeric() || "([{<".contains(c)),
            _ => false,
        };
        line[line.char_indices().rfind(is_end).map_or(0, |(at, _)| at + 1)..].replace("(buffer)", "")
    };
    text.lines().map(value).join("\n")
}

/// The lists of numbers that stand in innermost brackets.
fn lists(code: &str) -> Option<String> {
    let inner = code.split(['{', '[', '(']).skip(1).filter_map(|part| Some(part.split_once(['}', ']', ')'])?.0));
    let is_bytes = |list: &&str| {
        words(list).count() >= LEAST_LIST
            && words(list).all(|word| hex_word(word).is_ok() || decimal_word(word).is_ok())
    };
    Some(inner.filter(is_bytes).join(",")).filter(|lists| !lists.is_empty())
}

/// Reads string literals with escapes, as in Python and C, or bare escapes such as `\x42\x01`.
fn escaped(text: &str) -> Option<Vec<u8>> {
    let (mut rest, mut bytes) = (text.trim().as_bytes(), Vec::new());
    if !rest.windows(2).any(|pair| matches!(pair, [b'\\', b'x' | b'0'..=b'3'])) {
        return None;
    }
    let is_bare = !text.contains(['"', '\'']) || rest.starts_with(b"\\x") || rest.starts_with(b"B\\");
    let mut quote = None;
    while let Some((&byte, after)) = rest.split_first() {
        rest = after;
        match byte {
            b'"' | b'\'' if !is_bare && quote.is_none_or(|quote| quote == byte) => quote = quote.xor(Some(byte)),
            _ if !is_bare && quote.is_none() => {}
            b'\\' => bytes.extend(escape(&mut rest)?),
            // Where every byte is escaped, blanks and commas are only separators.
            b' ' | b',' if is_bare && text.trim_start().starts_with('\\') => {}
            b'\n' => {}
            _ => bytes.push(byte),
        }
    }
    Some(bytes)
}

/// Consumes the escape after a backslash and returns its byte. An escaped line end has no byte.
fn escape(rest: &mut &[u8]) -> Option<Option<u8>> {
    let first = *rest.first()?;
    let mut number = |skipped: usize, most: usize, radix: u32| {
        let length = rest[skipped..].iter().take(most).take_while(|&&digit| char::from(digit).is_digit(radix)).count();
        let digits = &rest.split_off(..skipped + length)?[skipped..];
        u8::from_str_radix(str::from_utf8(digits).ok()?, radix).ok().map(Some)
    };
    const NAMED: [(u8, u8); 8] =
        [(b'a', 7), (b'b', 8), (b't', 9), (b'n', 10), (b'v', 11), (b'f', 12), (b'r', 13), (b'e', 27)];
    match first {
        b'x' => number(1, 2, 16),
        b'0'..=b'7' => number(0, 3, 8),
        other => {
            *rest = &rest[1..];
            Some((other != b'\n').then(|| NAMED.iter().find(|named| named.0 == other).map_or(other, |named| named.1)))
        }
    }
}
