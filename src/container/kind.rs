//! The kinds of input, and the file name extensions that go with them.

use std::path::Path;

/// The format of an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    AnnexB,
    /// An MP4 or QuickTime file.
    Mp4,
    Matroska,
    /// An MPEG transport stream, whose packets start `stride` bytes apart.
    Transport {
        stride: usize,
    },
    /// An hvcC record alone.
    Record,
    /// Pasted parameter sets, or a GOP description.
    Text,
}

pub const M2TS_STRIDE: usize = 192;

impl Kind {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::AnnexB => "an Annex B stream",
            Self::Mp4 => "an MP4 or QuickTime file",
            Self::Matroska => "a Matroska file",
            Self::Transport { .. } => "an MPEG transport stream",
            Self::Record => "an hvcC record",
            Self::Text => "text",
        }
    }

    /// The kind that a file name extension usually stands for.
    pub(super) fn of_extension(extension: &str) -> Option<Self> {
        Some(match extension {
            "265" | "h265" | "hevc" | "x265" | "hvc" => Self::AnnexB,
            "mp4" | "mov" | "m4v" | "m4s" | "qt" | "3gp" | "cmfv" | "ismv" => Self::Mp4,
            "mkv" | "webm" => Self::Matroska,
            "ts" => Self::Transport { stride: 188 },
            "m2ts" | "mts" => Self::Transport { stride: M2TS_STRIDE },
            _ => return None,
        })
    }

    /// A warning if the output `path`, which will be of this kind, has the extension of another kind.
    pub fn name_warning(self, path: &Path) -> Option<String> {
        let extension = extension(path)?;
        let is_foreign = ["avi", "flv", "mpg", "mxf", "264", "h264", "266", "h266", "vvc"].contains(&&*extension);
        (is_foreign || Self::of_extension(&extension)?.name() != self.name())
            .then(|| format!("the output is {}, as the input is, though its name ends in .{extension}", self.name()))
    }
}

pub fn extension(path: &Path) -> Option<String> {
    Some(path.extension()?.to_str()?.to_ascii_lowercase())
}
