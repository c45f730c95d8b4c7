//! The kinds of input, and what to tell a user who wants one rewritten.

use std::path::Path;

use crate::support::error::{Error, ErrorKind};

/// What holds the NAL units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    AnnexB,
    /// Or QuickTime.
    Mp4,
    Matroska,
    /// With the distance between its packets.
    Transport {
        stride: usize,
    },
    /// An hvcC record alone.
    Record,
    /// A paste, if it is not a GOP description.
    Text,
}

const M2TS_STRIDE: usize = 192;

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::AnnexB => "an Annex B stream",
            Self::Mp4 => "an MP4 or QuickTime file",
            Self::Matroska => "a Matroska file",
            Self::Transport { .. } => "an MPEG transport stream",
            Self::Record => "an hvcC record",
            Self::Text => "text",
        }
    }

    /// What an extension promises.
    fn of_extension(extension: &str) -> Option<Self> {
        Some(match extension {
            "265" | "h265" | "hevc" | "x265" | "hvc" => Self::AnnexB,
            "mp4" | "mov" | "m4v" | "m4s" | "qt" | "3gp" | "cmfv" | "ismv" => Self::Mp4,
            "mkv" | "webm" => Self::Matroska,
            "ts" => Self::Transport { stride: 188 },
            "m2ts" | "mts" => Self::Transport { stride: M2TS_STRIDE },
            _ => return None,
        })
    }

    /// A warning if `path`, which is to hold this kind, is named as another.
    pub fn name_warning(self, path: &Path) -> Option<String> {
        let extension = extension(path)?;
        let is_foreign = ["avi", "flv", "mpg", "mxf", "264", "h264", "266", "h266", "vvc"].contains(&&*extension);
        (is_foreign || Self::of_extension(&extension)?.name() != self.name())
            .then(|| format!("the output is {}, as the input is, though its name ends in .{extension}", self.name()))
    }

    /// For Matroska and transport streams: the commands that take the video through MP4 and back, with its timestamps.
    ///
    /// `input` is none for a pipe. `stream` is FFmpeg's specifier for the track.
    pub(super) fn detour(self, input: Option<&str>, output: Option<&Path>, stream: &str) -> Error {
        let (usual, format) = match self {
            Self::Transport { stride: M2TS_STRIDE } => ("m2ts", "mpegts -mpegts_m2ts_mode 1"),
            Self::Transport { .. } => ("ts", "mpegts"),
            _ => ("mkv", "matroska"),
        };
        let saved = format!("input.{usual}");
        let (first, input) =
            input.map_or((format!("save it as {saved}, then "), &*saved), |name| (String::new(), name));
        let is_input = |output: &Path| {
            output == Path::new(input)
                || output.canonicalize().is_ok_and(|o| Path::new(input).canonicalize().is_ok_and(|i| i == o))
        };
        let named = |output: &Path| Self::of_extension(&extension(output)?);
        // A bare stream has no timestamps, and FFmpeg cannot write over what it reads.
        let output =
            output.map(|path| if named(path) == Some(Self::AnnexB) { path.with_extension(usual) } else { path.into() });
        let beside_input = || Path::new(input).with_extension(format!("rewritten.{usual}"));
        let output = output.filter(|output| !is_input(output)).unwrap_or_else(beside_input);
        let named = named(&output);
        let mut options = match named.unwrap_or(self) {
            Self::Transport { .. } => "-mpegts_copyts 1 -copy_unknown",
            _ => "-avoid_negative_ts disabled",
        }
        .to_owned();
        if let (Self::Transport { .. }, Self::Transport { .. }) = (self, named.unwrap_or(self)) {
            // FFmpeg's own filter would put the first parameter sets after the current ones, at every key frame.
            options += " -bsf:v:0 filter_units=pass_types=0-63";
        }
        if named.is_none() {
            options += &format!(" -f {format}");
        }
        let output = output.display().to_string();
        let [input, video, output] = [input, &format!("{output}.video.mp4"), &output].map(quoted);
        let help = format!(
            "{first}take the video through MP4 and back, which keeps its timestamps: \
             ffmpeg -copyts -i {input} -map 0:{stream} -c copy -strict unofficial -movie_timescale 90000 {video} && \
             rpsopt rewrite {video} -o {video} && \
             ffmpeg -copyts -i {input} -i {video} -map 1:0 -map 0 -map -0:{stream} -c copy {options} {output} && \
             rm {video}"
        );
        Error::of(
            ErrorKind::Unsupported,
            format!("this is {}, which rpsopt reads but does not write", self.name()),
            help,
        )
    }
}

fn extension(path: &Path) -> Option<String> {
    Some(path.extension()?.to_str()?.to_ascii_lowercase())
}

/// A file's name as one word of a POSIX shell, which FFmpeg takes for neither an option nor a protocol.
fn quoted(name: &str) -> String {
    let is_ambiguous = Path::new(name).is_relative() && (name.starts_with('-') || name.contains(':'));
    let name = format!("{}{}", if is_ambiguous { "./" } else { "" }, crate::support::error::printable(name));
    shlex::try_quote(&name).map(String::from).unwrap_or_default()
}
