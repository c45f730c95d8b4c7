//! Bits for an encoder to copy into its headers.

use std::fmt;

use crate::hevc::bits::{self, Bits, Io, Reader, UE_MAX, ue_bits, within};

/// A string of bits, as bytes and a length. It prints as `0` and `1`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct BitString {
    bytes: Vec<u8>,
    len: usize,
}

impl BitString {
    /// The first bit is the highest of the first byte. The last byte is filled up with zeros. There is no emulation
    /// prevention.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// In bits.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there is nothing to write.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub(super) fn of(bits: &Bits) -> Self {
        Self { bytes: bits.bytes().to_vec(), len: bits.len() }
    }

    pub(super) fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), len: 0 }
    }

    /// Writes over it, in the memory that it has.
    pub(super) fn rewrite(&mut self) -> Appender<'_> {
        self.bytes.clear();
        self.len = 0;
        Appender(self)
    }

    pub(super) fn copy(&mut self, other: &Self) {
        self.bytes.clone_from(&other.bytes);
        self.len = other.len;
    }
}

impl fmt::Display for BitString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (0..self.len).try_for_each(|i| write!(f, "{}", self.bytes[i / 8] >> (7 - i % 8) & 1))
    }
}

/// Unlike [`bits::Writer`], it owns no memory, so a picture's bits take no allocation.
pub(super) struct Appender<'a>(&'a mut BitString);

impl Io for Appender<'_> {
    fn position(&self) -> usize {
        self.0.len
    }

    fn u(&mut self, name: &'static str, width: u32, value: &mut u32) -> bits::Result {
        within(name, i64::from(*value), 0..=(1 << width) - 1)?;
        let BitString { bytes, len } = self.0;
        for bit in (0..width).rev() {
            if *len % 8 == 0 {
                bytes.push(0);
            }
            bytes[*len / 8] |= ((*value >> bit & 1) as u8) << (7 - *len % 8);
            *len += 1;
        }
        Ok(())
    }

    fn code_num(&mut self, name: &'static str, value: &mut u32) -> bits::Result {
        within(name, *value, 0..=UE_MAX)?;
        let zeros = ue_bits(*value) / 2;
        self.u(name, zeros, &mut 0)?;
        self.u(name, zeros + 1, &mut (*value + 1))
    }

    fn verbatim(&mut self, bits: &mut Bits, _: impl FnOnce(&mut Reader<'_>) -> bits::Result) -> bits::Result {
        const NAME: &str = "copied bits";
        let mut reader = Reader::new(bits.bytes());
        (0..bits.len()).try_for_each(|_| self.u(NAME, 1, &mut reader.read_u(NAME, 1)?))
    }
}
