//! The commands that rewrite a Matroska file or a transport stream by way of MP4.

use std::path::Path;

use crate::support::error::{Error, ErrorKind};

use super::kind::{Kind, M2TS_STRIDE, extension};

impl Kind {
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

/// A file's name as one word of a POSIX shell, which FFmpeg takes for neither an option nor a protocol.
fn quoted(name: &str) -> String {
    let is_ambiguous = Path::new(name).is_relative() && (name.starts_with('-') || name.contains(':'));
    let name = format!("{}{}", if is_ambiguous { "./" } else { "" }, crate::support::error::printable(name));
    shlex::try_quote(&name).map(String::from).unwrap_or_default()
}
