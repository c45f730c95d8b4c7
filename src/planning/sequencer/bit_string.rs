//! Bits for an encoder to copy into its headers.

use std::fmt;

use crate::hevc::bits::{Bits, Io};

/// A string of bits, as bytes and a length. It prints as `0` and `1`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct BitString(pub(super) Bits);

impl BitString {
    /// The bits, starting at the highest bit of the first byte. The last byte is padded with zeros. There is no
    /// emulation prevention.
    pub fn bytes(&self) -> &[u8] {
        self.0.bytes()
    }

    /// The length in bits.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there is nothing to write.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// An empty string that can be rewritten with up to `bytes` bytes without allocating.
    pub(super) fn with_capacity(bytes: usize) -> Self {
        let mut bits = Bits::write(|writer| (0..bytes).try_for_each(|_| writer.u("", 8, &mut 0))).unwrap_or_default();
        bits.rewrite(|_| Ok(())).ok();
        Self(bits)
    }
}

impl fmt::Display for BitString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
