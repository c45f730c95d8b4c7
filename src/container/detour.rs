//! What to tell a user who asks to rewrite a container that rpsopt only reads.

use std::path::Path;

use crate::support::{
    error::{Error, ErrorKind},
    file_names::content_named,
};

use super::kind::Kind;

impl Kind {
    /// The error for a Matroska file or a transport stream. For Matroska, its advice is a shell command that takes the
    /// video through MP4 and back, with its timestamps.
    ///
    /// `input` is `None` for a pipe. `stream` is FFmpeg's specifier for the track.
    pub(super) fn detour(self, input: Option<&str>, output: Option<&Path>, stream: &str) -> Error {
        let unsupported = |help: &str| {
            let message = format!("this is {}, which rpsopt reads but does not write", self.name());
            Error::of(ErrorKind::Unsupported, message, help)
        };
        if self != Self::Matroska {
            return unsupported(
                "rewrite the video before it is multiplexed: multiplexing it again can add more bytes than a rewrite saves",
            );
        }
        let (first, input) = input.map_or(("save it as input.mkv, then ", "input.mkv"), |name| ("", name));
        let is_input = |output: &Path| {
            output == Path::new(input)
                || output.canonicalize().is_ok_and(|o| Path::new(input).canonicalize().is_ok_and(|i| i == o))
        };
        // A bare stream has no timestamps, and FFmpeg cannot write over the file that it reads.
        let is_usable = |path: &Path| matches!(content_named(path), None | Some("matroska" | "mp4"));
        let output = output.map(|path| if is_usable(path) { path.into() } else { path.with_extension("mkv") });
        let beside_input = || Path::new(input).with_extension("rewritten.mkv");
        let output = output.filter(|output| !is_input(output)).unwrap_or_else(beside_input);
        let format = if content_named(&output).is_none() { " -f matroska" } else { "" };
        let output = output.display().to_string();
        let [input, video, output] = [input, &format!("{output}.video.mp4"), &output].map(quoted);
        unsupported(&format!(
            "{first}take the video through MP4 and back, which keeps its timestamps: \
             ffmpeg -copyts -i {input} -map 0:{stream} -c copy -strict unofficial -movie_timescale 90000 {video} && \
             rpsopt rewrite {video} -o {video} --standalone && \
             ffmpeg -copyts -i {input} -i {video} -map 1:0 -map 0 -map -0:{stream} -c copy \
             -avoid_negative_ts disabled{format} {output} && \
             rm {video}"
        ))
    }
}

/// Quotes a file name as one word for a POSIX shell, in a form that FFmpeg cannot mistake for an option or a protocol.
fn quoted(name: &str) -> String {
    let is_ambiguous = Path::new(name).is_relative() && (name.starts_with('-') || name.contains(':'));
    let name = format!("{}{}", if is_ambiguous { "./" } else { "" }, crate::support::error::printable(name));
    shlex::try_quote(&name).map(String::from).unwrap_or_default()
}
