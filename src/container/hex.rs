//! NAL units pasted as hexadecimal.

use crate::{
    error::{Error, Result},
    hevc::nal,
    input::{excerpt, plain},
};

/// An Annex B stream.
pub fn parse(text: &str) -> Result<Vec<u8>> {
    let text = plain(text).to_ascii_lowercase().replace("\\x", " 0x").replace("0x", " 0x");
    let mut bytes = Vec::new();
    for word in text.split(|c: char| c.is_whitespace() || ",;:-[]{}()<>\"'".contains(c)) {
        let digits = word.strip_prefix("0x").unwrap_or(word);
        let fault =
            |what: &str| Error::new(format!("`{}` {what}", excerpt(word)), "paste the bytes of one SPS, from 42 01 on");
        let digits: Option<Vec<_>> = digits.chars().map(|c| c.to_digit(16).map(|digit| digit as u8)).collect();
        match digits.ok_or_else(|| fault("is not hexadecimal"))?[..] {
            [digit] => bytes.push(digit),
            ref digits if digits.len() % 2 == 1 => return Err(fault("has an odd number of digits")),
            ref digits => bytes.extend(digits.chunks(2).map(|pair| pair[0] << 4 | pair[1])),
        }
    }
    let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
    if zeros >= 2 && bytes.get(zeros) == Some(&1) {
        return Ok(bytes);
    }
    // A unit copied out of an MP4 file has its length before it.
    let has_length = |&width: &usize| {
        bytes.len() > width
            && bytes[..width].iter().fold(0, |length, &byte| length << 8 | usize::from(byte)) == bytes.len() - width
    };
    Ok([&nal::START_CODE, &bytes[[4, 2].into_iter().find(has_length).unwrap_or(0)..]].concat())
}
