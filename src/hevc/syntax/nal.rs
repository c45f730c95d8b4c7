//! NAL unit headers and emulation prevention (H.265 7.3.1, 7.4.2).

use crate::hevc::bits::{Result, SyntaxError, within};

pub const TRAIL_N: u8 = 0;
pub const TSA_N: u8 = 2;
pub const STSA_N: u8 = 4;
pub const RADL_N: u8 = 6;
pub const RASL_N: u8 = 8;
pub const BLA_W_LP: u8 = 16;
pub const BLA_N_LP: u8 = 18;
pub const IDR_W_RADL: u8 = 19;
pub const IDR_N_LP: u8 = 20;
pub const CRA: u8 = 21;
pub const VPS: u8 = 32;
pub const SPS: u8 = 33;
pub const PPS: u8 = 34;
pub const END_OF_SEQUENCE: u8 = 36;
pub const END_OF_BITSTREAM: u8 = 37;
pub const FILLER_DATA: u8 = 38;
pub const ACCESS_UNIT_DELIMITER: u8 = 35;
pub const PREFIX_SEI: u8 = 39;

/// A `cabac_zero_word` as it stands in a NAL unit, with its emulation prevention byte.
pub const CABAC_ZERO_WORD: [u8; 3] = [0, 0, 3];
/// The four-byte start code. Its `zero_byte` is required before parameter sets and the first unit of an access unit.
pub const START_CODE: [u8; 4] = [0, 0, 0, 1];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NalHeader {
    pub nal_unit_type: u8,
    pub nuh_layer_id: u8,
    pub temporal_id: u8,
}

impl NalHeader {
    pub const BYTES: usize = 2;

    pub fn base(nal_unit_type: u8, temporal_id: u8) -> Self {
        Self { nal_unit_type, nuh_layer_id: 0, temporal_id }
    }

    pub fn parse(unit: &[u8]) -> Result<Self> {
        let &[high, low, ..] = unit else { return Err(SyntaxError::Truncated("nal_unit_header")) };
        within("forbidden_zero_bit", high >> 7, 0..=0)?;
        within("nuh_temporal_id_plus1", low & 7, 1..=7)?;
        Ok(Self { nal_unit_type: high >> 1, nuh_layer_id: (high & 1) << 5 | low >> 3, temporal_id: (low & 7) - 1 })
    }

    pub fn bytes(self) -> [u8; Self::BYTES] {
        [self.nal_unit_type << 1 | self.nuh_layer_id >> 5, self.nuh_layer_id << 3 | (self.temporal_id + 1)]
    }

    /// Builds a NAL unit from this header and `rbsp`, adding emulation prevention bytes.
    pub fn wrap(self, rbsp: &[u8]) -> Vec<u8> {
        let mut unit = Vec::with_capacity(rbsp.len() + 8);
        unit.extend(self.bytes());
        escape(rbsp, &mut unit);
        unit.extend(rbsp.ends_with(&[0]).then_some(3));
        unit
    }

    pub fn is_parameter_set(self) -> bool {
        matches!(self.nal_unit_type, VPS..=PPS)
    }

    /// Whether this is a base-layer end of sequence or end of bitstream, after which any IRAP picture starts a coded
    /// video sequence.
    pub fn ends_sequence(self) -> bool {
        self.is_end() && self.nuh_layer_id == 0
    }

    /// Whether this is an end of sequence or end of bitstream unit, of any layer.
    pub fn is_end(self) -> bool {
        matches!(self.nal_unit_type, END_OF_SEQUENCE | END_OF_BITSTREAM)
    }

    /// Whether this is a slice segment of a type that the standard defines, and not of a reserved one.
    pub fn is_slice(self) -> bool {
        matches!(self.nal_unit_type, 0..=9 | BLA_W_LP..=CRA)
    }

    pub fn is_vcl(self) -> bool {
        self.nal_unit_type < VPS
    }

    pub fn is_irap(self) -> bool {
        (BLA_W_LP..=23).contains(&self.nal_unit_type)
    }

    pub fn is_idr(self) -> bool {
        matches!(self.nal_unit_type, IDR_W_RADL | IDR_N_LP)
    }

    pub fn is_cra(self) -> bool {
        self.nal_unit_type == CRA
    }

    pub fn is_tsa(self) -> bool {
        self.nal_unit_type & !1 == TSA_N
    }

    pub fn is_stsa(self) -> bool {
        self.nal_unit_type & !1 == STSA_N
    }

    pub fn is_radl(self) -> bool {
        self.nal_unit_type & !1 == RADL_N
    }

    pub fn is_rasl(self) -> bool {
        self.nal_unit_type & !1 == RASL_N
    }

    pub fn is_leading(self) -> bool {
        self.is_radl() || self.is_rasl()
    }

    /// Whether this is one of the `_N` types: no picture of the same sub-layer may use such a picture for reference.
    pub fn is_sub_layer_non_reference(self) -> bool {
        self.nal_unit_type < BLA_W_LP && self.nal_unit_type.is_multiple_of(2)
    }

    /// The kind of unit, as error messages name it.
    pub fn kind(self) -> &'static str {
        match self.nal_unit_type {
            VPS => "VPS",
            SPS => "SPS",
            PPS => "PPS",
            _ if self.is_vcl() => "slice segment",
            _ => "other",
        }
    }
}

/// The standard's name for the NAL unit type of a slice.
pub fn type_name(nal_unit_type: u8) -> &'static str {
    const OTHERS: [&str; 10] =
        ["TRAIL_N", "TRAIL_R", "TSA_N", "TSA_R", "STSA_N", "STSA_R", "RADL_N", "RADL_R", "RASL_N", "RASL_R"];
    const IRAP: [&str; 6] = ["BLA_W_LP", "BLA_W_RADL", "BLA_N_LP", "IDR_W_RADL", "IDR_N_LP", "CRA"];
    let irap = || IRAP.get(usize::from(nal_unit_type.checked_sub(BLA_W_LP)?));
    OTHERS.get(usize::from(nal_unit_type)).or_else(irap).unwrap_or(&"reserved")
}

/// Whether two zero bytes stand in a row. The loop has no early exit, so that it compiles to vector code.
pub fn has_two_zeros(bytes: &[u8]) -> bool {
    bytes.iter().zip(bytes.iter().skip(1)).fold(false, |found, (a, b)| found | (a | b == 0))
}

/// Appends `rbsp` to `out`, adding emulation prevention bytes.
pub fn escape(rbsp: &[u8], out: &mut Vec<u8>) {
    if !has_two_zeros(rbsp) {
        return out.extend_from_slice(rbsp);
    }
    let mut zeros = 0;
    for &byte in rbsp {
        if zeros == 2 && byte <= 3 {
            out.push(3);
            zeros = 0;
        }
        out.push(byte);
        zeros = if byte == 0 { zeros + 1 } else { 0 };
    }
}

/// Fills `rbsp` with `payload` without its emulation prevention bytes.
///
/// A byte pattern that [`escape`] cannot produce is an error. `rbsp` then holds the bytes before that pattern.
pub fn unescape(payload: &[u8], rbsp: &mut Vec<u8>) -> Result {
    const NAME: &str = "emulation_prevention_three_byte";
    rbsp.clear();
    if !has_two_zeros(payload) {
        rbsp.extend_from_slice(payload);
        return Ok(());
    }
    let mut zeros = 0;
    for (i, &byte) in payload.iter().enumerate() {
        match byte {
            0..=2 if zeros == 2 => return Err(SyntaxError::Invalid(NAME, "is missing")),
            3 if zeros == 2 && payload.get(i + 1) > Some(&3) => {
                return Err(SyntaxError::Invalid(NAME, "stands where none is needed"));
            }
            3 if zeros == 2 => {}
            _ => rbsp.push(byte),
        }
        zeros = if byte == 0 { zeros + 1 } else { 0 };
    }
    Ok(())
}

/// The length of `rbsp` once it is escaped.
pub fn escaped_len(rbsp: &[u8]) -> usize {
    if !has_two_zeros(rbsp) {
        return rbsp.len();
    }
    let mut escaped = Vec::new();
    escape(rbsp, &mut escaped);
    escaped.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn emulation_prevention_goes_in_and_comes_out() {
        let (rbsp, payload) = ([0, 0, 0, 0, 1, 0, 0, 4, 0, 0, 3], [0, 0, 3, 0, 0, 3, 1, 0, 0, 4, 0, 0, 3, 3]);
        let mut out = Vec::new();
        escape(&rbsp, &mut out);
        assert_eq!(out, payload);
        assert_eq!(escaped_len(&rbsp), payload.len());
        unescape(&payload, &mut out).unwrap();
        assert_eq!(out, rbsp);
    }

    #[test]
    fn forbidden_patterns_are_refused() {
        for payload in [[0, 0, 2, 9], [0, 0, 0, 9], [0, 0, 3, 4]] {
            assert!(unescape(&payload, &mut Vec::new()).is_err(), "{payload:?}");
        }
    }
}
