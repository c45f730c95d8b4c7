//! The options that decide x265's reference structure, and what each version accepts.

use std::fmt;

use crate::hevc::{dpb::Buffering, rps::MAX_PICTURES};

/// The most that `--bframes` allows.
pub const MAX_B_FRAMES: usize = 16;
/// The most that `--temporal-layers` allows.
pub const MAX_SUB_LAYERS: u8 = 5;

/// A line of x265 releases that make the same GOPs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum X265Version {
    /// x265 3.5, whose B pyramid has one reference B picture
    #[cfg_attr(feature = "cli", value(name = "3.5"))]
    V3_5,
    /// x265 3.6 and 4.x, which also has hierarchies of 4, 8 and 16 pictures
    #[cfg_attr(feature = "cli", value(name = "4.x", aliases = ["3.6", "4"]))]
    V4,
}

impl X265Version {
    pub(crate) const ALL: [Self; 2] = [Self::V3_5, Self::V4];
}

impl fmt::Display for X265Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::V3_5 => "3.5",
            Self::V4 => "4.x",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Settings {
    /// `--bframes`: the longest run of B frames.
    pub b_frames: usize,
    /// `--b-pyramid`: B frames can be references.
    pub pyramid: bool,
    /// `--ref`: the longest list 0.
    pub refs: usize,
    /// `--temporal-layers`. With 2, the unreferenced B pictures have temporal id 1. More give a dyadic hierarchy.
    pub sub_layers: u8,
}

impl Settings {
    /// A dyadic hierarchy, whose size follows from its 3 to 5 sub-layers.
    pub fn hierarchy(sub_layers: u8, refs: usize) -> Self {
        Self { b_frames: (1 << (sub_layers - 1)) - 1, pyramid: true, refs, sub_layers }
    }

    pub fn is_hierarchy(self) -> bool {
        self.sub_layers > 2
    }

    /// The frames in a whole mini-GOP.
    pub fn size(self) -> usize {
        self.b_frames + 1
    }

    /// The most pictures in list 1, which holds only later pictures.
    pub fn longest_list1(self) -> usize {
        self.b_frames.min(1 + usize::from(self.pyramid))
    }

    /// The reorder depth that x265 declares for the sub-layers up to `temporal_id`.
    fn reorder(self, temporal_id: u8) -> usize {
        self.longest_list1().max(temporal_id.into())
    }

    /// The most pictures in the set of a picture with `temporal_id`. This can be more than `refs`.
    pub fn window(self, temporal_id: u8) -> usize {
        (self.reorder(temporal_id) + 2).max(self.refs).min(MAX_PICTURES)
    }

    /// The DPB size and reorder depth that x265 declares for the whole stream, whatever the stream needs.
    pub fn declared(self) -> Buffering {
        let highest = self.sub_layers - 1;
        Buffering { dpb_size: self.window(highest) + 1, reorder: self.reorder(highest), ..Buffering::default() }
    }

    /// Why `version` cannot make these GOPs, if it cannot. `has_leading` says that the stream has leading pictures.
    pub fn obstacle(self, version: X265Version, has_leading: bool) -> Option<String> {
        // x265 refuses to start when `--ref` and its reorder depth add up to more than this.
        let most_refs = if version == X265Version::V3_5 { 8 } else { 10 } - self.declared().reorder;
        let why = match version {
            _ if self.refs > most_refs => format!("allows at most {most_refs} pictures in list 0 of this GOP"),
            X265Version::V3_5 if self.is_hierarchy() => "has at most 2 temporal sub-layers".into(),
            X265Version::V3_5 if self.sub_layers == 2 && has_leading => {
                "gives all leading pictures temporal id 0".into()
            }
            X265Version::V4 if self.sub_layers == 2 && self.pyramid && self.b_frames > 4 => {
                "adds reference B pictures to a pyramid of this size in 2 sub-layers".into()
            }
            _ => return None,
        };
        Some(format!("x265 {version} {why}"))
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.b_frames {
            0 => write!(f, "P pictures in output order")?,
            _ if self.is_hierarchy() => write!(f, "a hierarchy of {}", self.size())?,
            _ if self.pyramid => write!(f, "a B pyramid of {}", self.size())?,
            _ => write!(f, "a flat B-picture GOP of {}", self.size())?,
        }
        if self.sub_layers > 1 {
            write!(f, " in {} sub-layers", self.sub_layers)?;
        }
        write!(f, ", with at most {} in list 0", self.refs)
    }
}
