//! Bit strings, and the descriptors of H.265 7.2.
//!
//! A syntax table is written once, as a function over [`Io`]. Given a [`Reader`] it fills in its
//! structure; given a [`Writer`] it writes that structure out. Ranges are checked both ways.
//!
//! A rewrite spends most of its time here, a few bits at a time. So every descriptor is inlined, and its errors are
//! cold.

use std::{
    fmt,
    ops::{Range, RangeInclusive},
};

pub type Result<T = ()> = std::result::Result<T, SyntaxError>;

/// The largest value that ue(v) can carry.
pub const UE_MAX: u32 = u32::MAX - 1;

/// A syntax element that cannot be read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyntaxError {
    Truncated(&'static str),
    Range { name: &'static str, value: i64, min: i64, max: i64 },
    Invalid(&'static str, &'static str),
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Truncated(name) => write!(f, "the data ends inside {name}"),
            Self::Range { name, value, min, max } if min == max => write!(f, "{name} is {value}, but must be {min}"),
            Self::Range { name, value, min, max } => write!(f, "{name} is {value}, outside {min} to {max}"),
            Self::Invalid(name, why) => write!(f, "{name} {why}"),
        }
    }
}

/// Fails unless `value` is in `range`.
#[inline(always)]
pub fn within<T: Into<i64> + Copy>(name: &'static str, value: T, range: RangeInclusive<T>) -> Result {
    let (value, min, max) = (value.into(), (*range.start()).into(), (*range.end()).into());
    if (min..=max).contains(&value) { Ok(()) } else { fail(SyntaxError::Range { name, value, min, max }) }
}

#[cold]
fn fail<T>(error: SyntaxError) -> Result<T> {
    Err(error)
}

/// The length of `value` as ue(v).
pub const fn ue_bits(value: u32) -> u32 {
    2 * (value as u64 + 1).ilog2() + 1
}

/// The length of `value` as se(v).
pub const fn se_bits(value: i32) -> u32 {
    ue_bits(value.unsigned_abs().saturating_mul(2) - (value > 0) as u32)
}

/// Ceil(Log2(count)): the width of an index into `count` things.
pub const fn index_bits(count: usize) -> u32 {
    count.next_power_of_two().ilog2()
}

/// A string of bits, padded with zeros to whole bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Bits {
    bytes: Vec<u8>,
    len: usize,
}

impl Bits {
    /// The bits that `syntax` writes.
    pub fn write(syntax: impl FnOnce(&mut Writer) -> Result) -> Result<Self> {
        let mut bits = Self::default();
        bits.rewrite(syntax).map(|()| bits)
    }

    /// As [`Self::write`], but reuses this string's allocation.
    pub fn rewrite(&mut self, syntax: impl FnOnce(&mut Writer) -> Result) -> Result {
        let mut writer = Writer { bytes: std::mem::take(self).bytes, word: 0, position: 0 };
        writer.bytes.clear();
        syntax(&mut writer)?;
        let Writer { mut bytes, word, position: len } = writer;
        bytes.extend_from_slice(&((word << (32 - len % 32)) as u32).to_be_bytes());
        bytes.truncate(len.div_ceil(8));
        *self = Self { bytes, len };
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

impl fmt::Display for Bits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (0..self.len).try_for_each(|i| write!(f, "{}", self.bytes[i / 8] >> (7 - i % 8) & 1))
    }
}

/// A reader or a writer of syntax elements. Each method reads into its `value`, or writes it.
pub trait Io: Sized {
    /// The number of bits read or written so far.
    fn position(&self) -> usize;

    /// u(n), for `width` up to 32.
    fn u(&mut self, name: &'static str, width: u32, value: &mut u32) -> Result;

    /// ue(v) over its whole range.
    fn code_num(&mut self, name: &'static str, value: &mut u32) -> Result;

    /// Codes a structure that rpsopt never edits. When reading, `parse` checks the structure, and `bits` keeps it
    /// unchanged.
    fn verbatim(&mut self, bits: &mut Bits, parse: impl FnOnce(&mut Reader<'_>) -> Result) -> Result;

    #[inline(always)]
    fn flag(&mut self, name: &'static str, flag: &mut bool) -> Result {
        let mut bit = u32::from(*flag);
        self.u(name, 1, &mut bit)?;
        *flag = bit == 1;
        Ok(())
    }

    #[inline(always)]
    fn ue(&mut self, name: &'static str, value: &mut u32, max: u32) -> Result {
        self.code_num(name, value)?;
        within(name, *value, 0..=max)
    }

    #[inline(always)]
    fn se(&mut self, name: &'static str, value: &mut i32, range: RangeInclusive<i32>) -> Result {
        let mut code = value.unsigned_abs().saturating_mul(2) - u32::from(*value > 0);
        self.code_num(name, &mut code)?;
        let magnitude = code.div_ceil(2) as i32;
        *value = if code % 2 == 1 { magnitude } else { -magnitude };
        within(name, *value, range)
    }

    /// u(v) of Ceil(Log2(count)) bits that picks one of `count` things.
    #[inline(always)]
    fn index(&mut self, name: &'static str, value: &mut u32, count: usize) -> Result {
        self.u(name, index_bits(count), value)?;
        within(name, i64::from(*value), 0..=count as i64 - 1)
    }

    /// f(n).
    #[inline(always)]
    fn fixed(&mut self, name: &'static str, width: u32, expected: u32) -> Result {
        let mut value = expected;
        self.u(name, width, &mut value)?;
        within(name, value, expected..=expected)
    }

    /// Bits left before the next byte boundary.
    #[inline(always)]
    fn to_boundary(&self) -> u32 {
        (self.position().wrapping_neg() % 8) as u32
    }

    /// rbsp_trailing_bits( ).
    fn rbsp_trailing_bits(&mut self) -> Result {
        self.fixed("rbsp_stop_one_bit", 1, 1)?;
        self.fixed("rbsp_alignment_zero_bit", self.to_boundary(), 0)
    }

    /// Runs `syntax`, and returns the number of bits that it read or wrote.
    #[inline(always)]
    fn measure(&mut self, syntax: impl FnOnce(&mut Self) -> Result) -> Result<u32> {
        let start = self.position();
        syntax(self)?;
        Ok((self.position() - start) as u32)
    }
}

/// Codes one field of a structure under the field's own name: `element!(io.ue(self.sps_id, 15))`.
macro_rules! element {
    ($io:ident.u($owner:ident.$field:ident, $width:expr)) => {
        $io.u(stringify!($field), $width, &mut $owner.$field)?
    };
    ($io:ident.flag($owner:ident.$field:ident)) => {
        $io.flag(stringify!($field), &mut $owner.$field)?
    };
    ($io:ident.$descriptor:ident($owner:ident.$field:ident, $range:expr)) => {{
        let range = $range;
        $io.$descriptor(stringify!($field), &mut $owner.$field, range)?
    }};
}
pub(crate) use element;

/// The bits that a 64-bit load always gives, whatever the position within its first byte, in whole bytes.
const WINDOW_BITS: usize = 56;

/// Reads through a 64-bit window, so that most elements take one comparison and two shifts.
#[derive(Clone)]
pub struct Reader<'a> {
    data: &'a [u8],
    /// The next `left` bits of the data, starting at the most significant bit.
    window: u64,
    left: u32,
    /// The bit position just after those in the window.
    end: usize,
}

impl<'a> Reader<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        let mut reader = Self { data, window: 0, left: 0, end: 0 };
        reader.seek(0);
        reader
    }

    /// Fills the window with the bits from `position` on: [`WINDOW_BITS`] of them, or all that are left.
    #[inline(always)]
    fn seek(&mut self, position: usize) {
        #[cold]
        fn padded(rest: &[u8]) -> u64 {
            rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)) << 8 << (8 * (7 - rest.len()))
        }
        let rest = self.data.get(position / 8..).unwrap_or_default();
        self.window =
            rest.first_chunk().map_or_else(|| padded(rest), |&bytes| u64::from_be_bytes(bytes)) << (position % 8);
        self.end = (position + WINDOW_BITS).min(self.data.len() * 8);
        self.left = (self.end - position) as u32;
    }

    /// Removes `width` bits from the window, which must hold them, and returns them.
    #[inline(always)]
    fn take(&mut self, width: u32) -> u64 {
        let bits = self.window >> 1 >> (63 - width);
        (self.window, self.left) = (self.window << width, self.left - width);
        bits
    }

    #[inline(never)]
    fn refill(&mut self, name: &'static str, width: u32) -> Result {
        self.seek(self.position());
        if width > self.left { fail(SyntaxError::Truncated(name)) } else { Ok(()) }
    }

    /// Reads a ue(v) code that is not wholly in the window.
    #[inline(never)]
    fn long_code_num(&mut self, name: &'static str) -> Result<u32> {
        self.seek(self.position());
        let zeros = self.window.leading_zeros().min(32);
        if zeros >= self.left {
            return Err(SyntaxError::Truncated(name));
        } else if zeros > 31 {
            return Err(SyntaxError::Invalid(name, "has more than 31 leading zeros"));
        }
        self.take(zeros + 1);
        Ok((1 << zeros) - 1 + self.read_u(name, zeros)?)
    }

    #[inline(always)]
    pub fn read_u(&mut self, name: &'static str, width: u32) -> Result<u32> {
        let mut value = 0;
        self.u(name, width, &mut value).map(|()| value)
    }

    pub fn read_flag(&mut self, name: &'static str) -> Result<bool> {
        Ok(self.read_u(name, 1)? == 1)
    }

    pub fn read_ue(&mut self, name: &'static str, max: u32) -> Result<u32> {
        let mut value = 0;
        self.ue(name, &mut value, max).map(|()| value)
    }

    pub fn read_se(&mut self, name: &'static str, range: RangeInclusive<i32>) -> Result<i32> {
        let mut value = 0;
        self.se(name, &mut value, range).map(|()| value)
    }

    pub fn skip(&mut self, name: &'static str, width: usize) -> Result {
        if width > self.data.len() * 8 - self.position() {
            return fail(SyntaxError::Truncated(name));
        }
        self.seek(self.position() + width);
        Ok(())
    }

    pub fn next_bit(&self) -> bool {
        self.data.get(self.position() / 8).is_some_and(|byte| byte << (self.position() % 8) >= 0x80)
    }

    /// The number of bits before the stop bit, if that is still to come.
    fn rbsp_data_left(&self) -> Option<usize> {
        let last = self.data.iter().rposition(|&byte| byte != 0)?;
        (last * 8 + 7 - self.data[last].trailing_zeros() as usize).checked_sub(self.position())
    }

    pub fn skip_rbsp_data(&mut self, name: &'static str) -> Result {
        self.skip(name, self.rbsp_data_left().ok_or(SyntaxError::Truncated(name))?)
    }
}

impl Io for Reader<'_> {
    #[inline(always)]
    fn position(&self) -> usize {
        self.end - self.left as usize
    }

    #[inline(always)]
    fn u(&mut self, name: &'static str, width: u32, value: &mut u32) -> Result {
        if width > self.left {
            self.refill(name, width)?;
        }
        *value = self.take(width) as u32;
        Ok(())
    }

    #[inline(always)]
    fn code_num(&mut self, name: &'static str, value: &mut u32) -> Result {
        let length = 2 * self.window.leading_zeros() + 1;
        *value = if length > self.left { self.long_code_num(name)? } else { self.take(length) as u32 - 1 };
        Ok(())
    }

    fn verbatim(&mut self, bits: &mut Bits, parse: impl FnOnce(&mut Reader<'_>) -> Result) -> Result {
        let start = self.position();
        parse(self)?;
        *bits = Bits::write(|writer| writer.copy(self.data, start..self.position()))?;
        Ok(())
    }
}

/// Writes 32 bits at a time.
pub struct Writer {
    bytes: Vec<u8>,
    /// The low bits hold what has been written since the last multiple of 32 bits.
    word: u64,
    position: usize,
}

impl Writer {
    pub fn append(&mut self, bits: &Bits) -> Result {
        self.copy(&bits.bytes, 0..bits.len)
    }

    fn copy(&mut self, data: &[u8], span: Range<usize>) -> Result {
        const NAME: &str = "copied bits";
        let mut reader = Reader::new(&data[span.start / 8..]);
        reader.skip(NAME, span.start % 8)?;
        for start in span.clone().step_by(32) {
            let width = (span.end - start).min(32) as u32;
            self.u(NAME, width, &mut reader.read_u(NAME, width)?)?;
        }
        Ok(())
    }
}

impl Io for Writer {
    #[inline(always)]
    fn position(&self) -> usize {
        self.position
    }

    #[inline(always)]
    fn u(&mut self, name: &'static str, width: u32, value: &mut u32) -> Result {
        within(name, i64::from(*value), 0..=(1 << width) - 1)?;
        let pending = self.position as u32 % 32 + width;
        self.word = self.word << width | u64::from(*value);
        if pending >= 32 {
            self.bytes.extend_from_slice(&((self.word >> (pending - 32)) as u32).to_be_bytes());
        }
        self.position += width as usize;
        Ok(())
    }

    #[inline(always)]
    fn code_num(&mut self, name: &'static str, value: &mut u32) -> Result {
        within(name, *value, 0..=UE_MAX)?;
        let zeros = ue_bits(*value) / 2;
        let apart = if zeros < 16 { 0 } else { zeros };
        if apart > 0 {
            self.u(name, apart, &mut 0)?;
        }
        self.u(name, 2 * zeros + 1 - apart, &mut (*value + 1))
    }

    fn verbatim(&mut self, bits: &mut Bits, _: impl FnOnce(&mut Reader<'_>) -> Result) -> Result {
        self.append(bits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_golomb_codes_match_the_standards_tables() {
        for (value, code) in [(0, "1"), (1, "010"), (2, "011"), (3, "00100"), (6, "00111"), (7, "0001000")] {
            let bits = Bits::write(|w| w.ue("v", &mut { value }, UE_MAX)).unwrap();
            assert_eq!((bits.to_string().as_str(), ue_bits(value) as usize), (code, code.len()));
        }
        for (value, code) in [(0, "1"), (1, "010"), (-1, "011"), (2, "00100"), (-2, "00101")] {
            let bits = Bits::write(|w| w.se("v", &mut { value }, -9..=9)).unwrap();
            assert_eq!(bits.to_string(), code);
            assert_eq!(Reader::new(bits.bytes()).read_se("v", -9..=9), Ok(value));
        }
    }

    #[test]
    fn the_largest_code_reads_back_and_a_longer_one_is_refused() {
        let bits = Bits::write(|w| w.ue("v", &mut { UE_MAX }, UE_MAX)).unwrap();
        assert_eq!(Reader::new(bits.bytes()).read_ue("v", UE_MAX), Ok(UE_MAX));
        let error = Reader::new(&[0, 0, 0, 0, 0x80, 0, 0, 0, 0]).read_ue("v", UE_MAX).unwrap_err();
        assert_eq!(error.to_string(), "v has more than 31 leading zeros");
    }

    #[test]
    fn elements_read_back_at_every_place_in_the_window_and_none_past_the_end() {
        for (before, zeros) in itertools::iproduct!(0..130, 0..32) {
            let value = ((2u64 << zeros) - 2) as u32;
            let bits = Bits::write(|w| {
                (0..before).try_for_each(|_| w.flag("f", &mut true))?;
                w.ue("v", &mut { value }, UE_MAX)?;
                w.u("u", 32, &mut 0x8765_4321)
            });
            let read = |bytes: &[u8]| {
                let mut reader = Reader::new(bytes);
                (0..before).try_for_each(|_| reader.fixed("f", 1, 1))?;
                Ok((reader.read_ue("v", UE_MAX)?, reader.read_u("u", 32)?, reader.position()))
            };
            let bits = bits.unwrap();
            assert_eq!(read(bits.bytes()), Ok((value, 0x8765_4321, bits.len())));
            assert!(
                (0..bits.bytes().len()).all(|cut| matches!(read(&bits.bytes()[..cut]), Err(SyntaxError::Truncated(_))))
            );
        }
    }

    #[test]
    fn errors_name_the_element() {
        assert_eq!(Reader::new(&[0]).read_ue("a", 9), Err(SyntaxError::Truncated("a")));
        assert_eq!(Reader::new(&[0x20]).read_ue("b", 2).unwrap_err().to_string(), "b is 3, outside 0 to 2");
        assert_eq!(Bits::write(|w| w.u("c", 2, &mut 4)).unwrap_err().to_string(), "c is 4, outside 0 to 3");
        assert!(Bits::write(|w| w.u("d", 0, &mut 1)).is_err());
    }
}
