//! Reads hex dumps, whose rows have an offset, some bytes, and perhaps the same bytes as text.

use itertools::Itertools;

use crate::support::{error::Error, limits, text::excerpt};

use super::notation::{PastedBytes, hex_word};

/// The most words in a row. No tool writes more, and the search for the text column takes quadratic time.
const ROW_WORDS: usize = 512;
/// The number of digits in the octal offsets of `od`.
const OD_DIGITS: usize = 7;

struct DumpRow<'a> {
    offset: &'a str,
    /// The words after the offset.
    words: &'a [&'a str],
    /// Whether a `*` follows: the row is repeated up to the next.
    repeats: bool,
}

fn digits(offset: &str) -> &str {
    offset.trim_end_matches([':', '|']).trim_end_matches('h').trim_start_matches("0x")
}

fn value(offset: &str, radix: u32) -> Option<u64> {
    u64::from_str_radix(digits(offset), radix).ok().filter(|_| !offset.starts_with('+'))
}

/// Whether `word` is an offset with a colon, such as `0010:`, which cannot be a byte.
fn is_labelled(word: &str) -> bool {
    word.ends_with(':') && digits(word).len() >= 2 && value(word, 16).is_some()
}

/// If `text` is a dump, returns its bytes twice: with big-endian words, and with little-endian words.
pub fn readings(text: &str) -> Option<Vec<PastedBytes>> {
    let lines = lines(text);
    let rows = rows(&lines);
    let first = rows.first().filter(|row| !row.words.is_empty())?;
    // An offset without a colon differs from data only by its width and its round value.
    let is_wider = digits(first.offset).len() > digits(first.words[0]).len().max(3);
    let is_round = digits(first.offset).starts_with('0') && value(first.offset, 16).is_some_and(|at| at % 8 == 0);
    let is_certain = is_labelled(first.offset) || is_wider && is_round;
    let radixes = if first.offset.len() == OD_DIGITS { &[16, 8, 10][..] } else { &[16, 10] };
    // Words of several bytes are little-endian in the output of hexdump, od -x and xxd -e.
    let read = |swaps| radixes.iter().map(|&radix| bytes(&rows, radix, swaps)).find_or_first(PastedBytes::is_ok);
    let readings = [false, true].into_iter().filter_map(read).collect_vec();
    let counts_up = readings[0].is_ok() && rows.len() > 1 && is_round && digits(first.offset).len() > 2;
    (is_certain || counts_up).then_some(readings)
}

/// The words of each line. A shell can join the lines into one, which is split again before each offset.
fn lines(text: &str) -> Vec<Vec<&str>> {
    let lines = text.lines().map(|line| line.split_whitespace().collect_vec()).filter(|words| !words.is_empty());
    match &lines.collect_vec()[..] {
        [words] if words.len() > 2 && words[0].len() != words[1].len() && value(words[0], 16).is_some() => {
            if (DumpRow { offset: words[0], words: &words[1..words.len().min(ROW_WORDS)], repeats: false })
                .ends_in_its_text()
            {
                return vec![words.clone()];
            }
            let first = value(words[0], 16).unwrap_or(0);
            let is_near = |offset| (first..first.saturating_add(16 * words.len() as u64)).contains(&offset);
            let is_offset = |word: &str| word.len() == words[0].len() && value(word, 16).is_some_and(is_near);
            words.chunk_by(|_, word| !is_offset(word)).map(<[_]>::to_vec).collect()
        }
        lines => lines.to_vec(),
    }
}

/// Picks the rows out of `lines`. A line that does not start like the first row is a heading, and is skipped.
fn rows<'a>(lines: &'a [Vec<&'a str>]) -> Vec<DumpRow<'a>> {
    let mut rows = Vec::<DumpRow<'_>>::new();
    for line in lines {
        // A log may put a prefix of its own before each row, and gdb a symbol after the address.
        let is_symbol = |word: &str| word.starts_with('<') && word.ends_with(">:");
        let starts_bytes = |(word, next): (&&str, &&str)| is_labelled(word) && word.len() > 4 && hex_word(next).is_ok();
        let has_prefix =
            value(line[0], 16).is_none() || line.iter().skip(1).take(2).any(|word| hex_word(word).is_err());
        let at = line.iter().tuple_windows().positions(starts_bytes).next().filter(|_| has_prefix).unwrap_or(0);
        let words = &line[at + 1 + usize::from(line.get(at + 1).is_some_and(|word| is_symbol(word)))..];
        let is_alike = |first: &DumpRow<'_>| {
            let has_colon = |offset: &str| offset.ends_with(':');
            has_colon(first.offset) == has_colon(line[at])
                && (has_colon(line[at]) || first.offset.len() == line[at].len())
        };
        let has_bytes = words.first().is_none_or(|word| hex_word(word).is_ok());
        if value(line[at], 16).is_some() && has_bytes && rows.first().is_none_or(is_alike) {
            rows.push(DumpRow { offset: line[at], words: &words[..words.len().min(ROW_WORDS)], repeats: false });
        }
        if let (Some(row), ["*"]) = (rows.last_mut(), &line[..]) {
            row.repeats = true;
        }
    }
    rows
}

impl DumpRow<'_> {
    /// The bytes of each hexadecimal word in the row. A text column that looks hexadecimal is left out.
    fn groups(&self) -> Vec<Vec<u8>> {
        let words = self.words.iter().copied().filter(|word| *word != "-").collect_vec();
        let groups = words.iter().map_while(|word| hex_word(&word.replace('-', "")).ok()).collect_vec();
        let is_text_from =
            |count: usize| shown(&groups[..count]).eq(words[count..].iter().flat_map(|word| word.chars()));
        let count = (1..groups.len()).find(|&count| is_text_from(count)).unwrap_or(groups.len());
        groups[..count].to_vec()
    }

    /// Whether everything after the row's bytes is their text column, with or without bars. If so, none of those words
    /// is the offset of another row.
    fn ends_in_its_text(&self) -> bool {
        let groups = self.groups();
        let rest = self.words.iter().filter(|word| **word != "-").skip(groups.len()).flat_map(|word| word.chars());
        let is_plain = |c: &char| !"-|".contains(*c);
        rest.filter(is_plain).eq(shown(&groups).filter(is_plain))
    }
}

/// The text column of these bytes, without its blanks.
fn shown(groups: &[Vec<u8>]) -> impl Iterator<Item = char> {
    let bytes = groups.iter().flatten().filter(|&&byte| byte != b' ');
    bytes.map(|&byte| if byte.is_ascii_graphic() { char::from(byte) } else { '.' })
}

fn bytes(rows: &[DumpRow<'_>], radix: u32, swaps: bool) -> PastedBytes {
    let mut all = Vec::new();
    let first = value(rows[0].offset, radix);
    for (index, row) in rows.iter().enumerate() {
        let mut groups = row.groups();
        groups.iter_mut().filter(|_| swaps).for_each(|group| group.reverse());
        let bytes = groups.concat();
        // If the offsets start again, another dump begins there.
        let Some(next) = rows.get(index + 1).filter(|next| value(next.offset, radix) != first) else {
            all.extend(bytes);
            continue;
        };
        let length =
            value(next.offset, radix).zip(value(row.offset, radix)).and_then(|(to, from)| to.checked_sub(from));
        // Tools pad the last word if the data ends inside it.
        let least = bytes.len() + 1 - groups.last().map_or(1, Vec::len);
        let most = if row.repeats { limits::TEXT_BYTES.saturating_sub(all.len()) } else { bytes.len() };
        let Some(length) = length.filter(|&length| (least as u64..=most as u64).contains(&length)) else {
            let (from, to) = (excerpt(row.offset), excerpt(next.offset));
            let message = format!("the row at `{from}` has {} bytes, but the next is at `{to}`", bytes.len());
            return Err(Error::new(message, "paste every row of the dump, whole"));
        };
        all.extend(bytes.iter().cycle().take(length as usize));
    }
    Ok(all)
}
