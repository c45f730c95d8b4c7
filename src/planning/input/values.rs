//! The values of keys that are more than a number or a flag, and how TOML spells them.

use crate::{
    hevc::syntax::SliceType,
    planning::gop::{Refresh, StructureKind},
};

use super::{
    key::Names,
    toml_values::{Field, FromToml, TomlReader},
};

/// H.273's `ColourPrimaries`, by FFmpeg's names.
#[rustfmt::skip]
pub const PRIMARIES: Names = &[
    ("bt709", 1), ("unknown", 2), ("bt470m", 4), ("bt470bg", 5), ("smpte170m", 6), ("smpte240m", 7), ("film", 8),
    ("bt2020", 9), ("smpte428", 10), ("smpte431", 11), ("smpte432", 12), ("ebu3213", 22),
    ("unspecified", 2), ("smpte428-1", 10), ("jedec-p22", 22),
];

/// H.273's `TransferCharacteristics`, by FFmpeg's names.
#[rustfmt::skip]
pub const TRANSFERS: Names = &[
    ("bt709", 1), ("unknown", 2), ("bt470m", 4), ("bt470bg", 5), ("smpte170m", 6), ("smpte240m", 7), ("linear", 8),
    ("log100", 9), ("log316", 10), ("iec61966-2-4", 11), ("bt1361e", 12), ("iec61966-2-1", 13), ("bt2020-10", 14),
    ("bt2020-12", 15), ("smpte2084", 16), ("smpte428", 17), ("arib-std-b67", 18),
    ("unspecified", 2), ("gamma22", 4), ("gamma28", 5), ("log", 9), ("log-sqrt", 10), ("bt1361", 12),
    ("bt2020-10bit", 14), ("bt2020-12bit", 15), ("smpte428-1", 17),
];

/// H.273's `MatrixCoefficients`, by FFmpeg's names.
#[rustfmt::skip]
pub const MATRICES: Names = &[
    ("gbr", 0), ("bt709", 1), ("unknown", 2), ("fcc", 4), ("bt470bg", 5), ("smpte170m", 6), ("smpte240m", 7),
    ("ycgco", 8), ("bt2020nc", 9), ("bt2020c", 10), ("smpte2085", 11), ("chroma-derived-nc", 12),
    ("chroma-derived-c", 13), ("ictcp", 14), ("ipt-c2", 15), ("ycgco-re", 16), ("ycgco-ro", 17),
    ("rgb", 0), ("unspecified", 2), ("ycocg", 8), ("bt2020-ncl", 9), ("bt2020-cl", 10),
];

/// `chroma_sample_loc_type`, by FFmpeg's names.
pub const CHROMA_LOCATIONS: Names =
    &[("left", 0), ("center", 1), ("topleft", 2), ("top", 3), ("bottomleft", 4), ("bottom", 5)];

/// How chroma is subsampled. The discriminant is `chroma_format_idc`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChromaFormat {
    /// 4:0:0, without chroma.
    Monochrome = 0,
    /// 4:2:0.
    #[default]
    Yuv420 = 1,
    /// 4:2:2.
    Yuv422 = 2,
    /// 4:4:4.
    Yuv444 = 3,
}

impl ChromaFormat {
    /// Each format with its name, in the order of `chroma_format_idc`.
    pub(crate) const NAMES: [(&str, Self); 4] =
        [("4:0:0", Self::Monochrome), ("4:2:0", Self::Yuv420), ("4:2:2", Self::Yuv422), ("4:4:4", Self::Yuv444)];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// The format whose name has these digits, such as "422".
    pub(crate) fn with_digits(digits: &str) -> Option<Self> {
        Self::NAMES.iter().find(|(name, _)| name.replace(':', "") == digits).map(|&(_, format)| format)
    }

    /// SubWidthC and SubHeightC: the luma samples for each chroma sample, across and down.
    pub(crate) fn subsampling(self) -> [u32; 2] {
        [[1, 1], [2, 2], [2, 1], [1, 1]][self as usize]
    }
}

impl FromToml for ChromaFormat {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        match field.text().unwrap_or_default().trim() {
            name if name.eq_ignore_ascii_case("monochrome") => Some(Self::Monochrome),
            digits => Self::with_digits(digits).or_else(|| reader.choice(field, &Self::NAMES)),
        }
    }
}

/// The tier of a level. The High tier allows higher bit rates, and exists from level 4 up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tier {
    /// `general_tier_flag` is 0.
    Main,
    /// `general_tier_flag` is 1.
    High,
}

impl FromToml for Tier {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        reader.choice(field, &[("main", Self::Main), ("high", Self::High)])
    }
}

impl FromToml for Refresh {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        reader.choice(field, &Self::NAMES)
    }
}

impl FromToml for StructureKind {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        reader.choice(field, &[("hierarchical", Self::Hierarchical), ("low-delay", Self::LowDelay)])
    }
}

impl FromToml for SliceType {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        reader.choice(field, &[("B", Self::B), ("P", Self::P), ("I", Self::I)])
    }
}

/// The only value of `[sequence] rules`.
#[derive(Clone, Copy, Debug)]
pub struct X265Rules;

impl FromToml for X265Rules {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        reader.choice(field, &[("x265", Self)])
    }
}

/// A level's number, such as 4.1.
#[derive(Clone, Copy, Debug)]
pub struct LevelNumber(pub f64);

impl LevelNumber {
    /// Level 4.1 is 4 and 1.
    pub fn new(major: u8, minor: u8) -> Self {
        let unit = 10f64.powi(minor.max(1).ilog10() as i32 + 1);
        Self((f64::from(major) * unit + f64::from(minor)) / unit)
    }
}

/// With or without quotes, and as data sheets write it: 4, 4.0, "4.1", "L4.1".
impl FromToml for LevelNumber {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        let text = field.text().unwrap_or_default().to_lowercase();
        let number = text.trim().trim_start_matches("level").trim_start_matches('l').trim().parse().ok();
        number.map(Self).or_else(|| reader.fault(field, "is not a level", "write it as in `level = \"4.1\"`"))
    }
}

/// The two terms of a fraction, if both are whole numbers.
fn terms(text: &str, separators: &[char]) -> Option<(u32, u32)> {
    let (first, second) = text.split_once(separators)?;
    first.trim().parse().ok().zip(second.trim().parse().ok())
}

/// A number of frames, and the seconds that they take.
#[derive(Clone, Copy, Debug)]
pub struct FrameRate(pub u32, pub u32);

impl FrameRate {
    pub const HELP: &str = "write it as 60, 29.97 or \"30000/1001\"";

    /// Reads a fraction or a decimal. A decimal that rounds an NTSC rate, such as 29.97, means that rate.
    pub fn parse(text: &str) -> Option<Self> {
        if let Some((frames, seconds)) = terms(text, &['/']).or_else(|| Some((text.trim().parse().ok()?, 1))) {
            return (frames > 0 && seconds > 0).then_some(Self(frames, seconds));
        }
        let rate = text.trim().parse().ok().filter(|rate: &f64| (0.001..=1e6).contains(rate))?;
        let whole = rate.round();
        Some(match rate {
            _ if rate == whole => Self(whole as u32, 1),
            _ if whole >= 12.0 && (rate - whole / 1.001).abs() < 0.005 => Self(whole as u32 * 1000, 1001),
            _ => Self((rate * 1000.0).round() as u32, 1000),
        })
    }
}

impl FromToml for FrameRate {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        let rate = field.text().and_then(|text| Self::parse(&text));
        rate.or_else(|| reader.fault(field, "is not a frame rate", Self::HELP))
    }
}

/// The width and the height of one sample, in any unit.
#[derive(Clone, Copy, Debug)]
pub struct AspectRatio(pub u32, pub u32);

impl FromToml for AspectRatio {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        let ratio = field.text().and_then(|text| terms(&text, &[':', '/'])).map(|(width, height)| Self(width, height));
        ratio.or_else(|| reader.fault(field, "is not a ratio", "write it as \"1:1\" or \"16:11\""))
    }
}

pub fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

/// Where inter-layer pictures stand in a list.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InterLayerPlacement {
    /// After all other pictures.
    Last,
    /// One after another, from this index on.
    From(u8),
    /// Each at its own index, in rising order.
    At(Vec<u8>),
}

impl FromToml for InterLayerPlacement {
    fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
        let index = |reader: &mut TomlReader, index: i64| {
            let what = format!("is out of range: {index}");
            u8::try_from(index).ok().or_else(|| reader.fault(field, &what, field.legal.help()))
        };
        if field.value.is_integer() {
            i64::read(reader, field).and_then(|first| index(reader, first)).map(Self::From)
        } else if field.value.is_array() {
            Vec::read(reader, field)?.into_iter().map(|each| index(reader, each)).collect::<Option<_>>().map(Self::At)
        } else {
            let is_first = reader.choice(field, &[("first", true), ("last", false)])?;
            Some(if is_first { Self::From(0) } else { Self::Last })
        }
    }
}
