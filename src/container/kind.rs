//! The kinds of input, and the file name extensions that go with them.

use std::path::Path;

use crate::support::{error::Result, file_names::expect_name_fits};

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

    /// Fails if the name of the output `path`, which will be of this kind, promises something else.
    pub fn expect_name_fits(self, path: &Path) -> Result<()> {
        let content = if self == Self::Mp4 { "mp4" } else { "annexb" };
        expect_name_fits(path, content, false, "; `rewrite` keeps the container, and FFmpeg can change it")
    }
}
