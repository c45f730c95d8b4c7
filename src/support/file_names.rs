//! What a file's name promises about its content, and how much of a path may be shown to others.

use std::path::{Path, is_separator};

use itertools::Itertools;

use super::{
    error::{Error, ErrorKind, Result},
    sort::Ordered,
};

/// What a plain text file's name stands for: any format that is text.
const TEXT: &str = "text";

/// Each content that has extensions of its own. A format of rpsopt's has the name that `--format` takes.
const EXTENSIONS: [(&str, &[&str]); 16] = [
    ("annexb", &["265", "h265", "hevc", "x265", "hvc"]),
    ("hvcc", &["hvcc"]),
    ("sdp", &["sdp"]),
    ("vulkan", &["h", "hpp"]),
    ("hm", &["cfg"]),
    ("toml", &["toml"]),
    ("svg", &["svg"]),
    ("html", &["html", "htm"]),
    ("csv", &["csv"]),
    ("json", &["json"]),
    ("mp4", &["mp4", "mov", "m4v", "m4s", "qt", "3gp", "cmfv", "ismv"]),
    ("matroska", &["mkv", "webm"]),
    ("transport stream", &["ts", "m2ts", "mts"]),
    ("another codec or container", &["avi", "flv", "mpg", "mxf", "y4m", "yuv", "264", "h264", "266", "h266", "vvc"]),
    ("another kind of file", &["png", "jpg", "jpeg", "pdf", "xlsx", "xml", "yaml", "yml", "m3u8", "mpd", "c", "rs"]),
    (TEXT, &["txt", "text", "md", "log"]),
];

/// The content that the extension of `path` stands for, if it is a known one.
pub fn content_named(path: &Path) -> Option<&'static str> {
    let extension = path.extension()?;
    let is_known = |extensions: &[&str]| extensions.iter().any(|known| extension.eq_ignore_ascii_case(known));
    EXTENSIONS.iter().find(|(_, extensions)| is_known(extensions)).map(|&(content, _)| content)
}

/// Fails if the name of the output `path` promises something other than `content`. `other_cure` follows the advice to
/// rename the output.
pub fn expect_name_fits(path: &Path, content: &str, is_text: bool, other_cure: &str) -> Result<()> {
    let Some(named) = content_named(path).filter(|&named| named != content && !(named == TEXT && is_text)) else {
        return Ok(());
    };
    let usual = EXTENSIONS.iter().find(|&&(known, _)| known == content).map(|(_, extensions)| extensions[0]);
    let help = format!("end the name in .{}{other_cure}", usual.unwrap_or(if is_text { "txt" } else { "bin" }));
    let message = format!("the name stands for {named}, but the output would be {content}");
    Err(Error::of(ErrorKind::Usage, message, help).in_file(path.display()))
}

/// Takes the folders out of what is written into a file that is made to be passed on.
pub struct ShortNames<'a>(Vec<(&'a str, &'a str)>);

impl<'a> ShortNames<'a> {
    /// Gives each of `paths` its file name, with as many folders as tell it from the others. An input that consists of
    /// several files has their paths with ` + ` between them.
    pub fn new(paths: impl IntoIterator<Item = &'a str>) -> Self {
        let paths: Vec<_> = paths.into_iter().flat_map(|path| path.split(" + ")).unique().collect();
        // The endings of a path that start after a separator, shortest first.
        let endings = |path: &'a str| path.rmatch_indices(is_separator).map(move |(at, _)| &path[at + 1..]);
        let uses = paths.iter().flat_map(|&path| endings(path).chain([path])).counts();
        let short =
            |path: &'a str| endings(path).find(|ending| !ending.is_empty() && uses[ending] == 1).unwrap_or(path);
        let pairs = paths.iter().map(|&path| (path, short(path))).filter(|(path, short)| path != short);
        Self(pairs.ordered_by_key(|(path, _)| std::cmp::Reverse(path.len())).collect())
    }

    /// `text` with the short name in place of each path.
    pub fn within(&self, text: &str) -> String {
        self.0.iter().fold(text.to_owned(), |text, (path, short)| text.replace(path, short))
    }
}

/// The name of one input, without folders.
pub fn short_name(name: &str) -> String {
    ShortNames::new([name]).within(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_keeps_only_the_folders_that_tell_it_apart() {
        let names = ShortNames::new(["/home/me/old/gop.toml", "/home/me/new/gop.toml", "../x/a.cfg + b.cfg"]);
        let text = "/home/me/old/gop.toml and /home/me/new/gop.toml: ../x/a.cfg + b.cfg";
        assert_eq!(names.within(text), "old/gop.toml and new/gop.toml: a.cfg + b.cfg");
    }
}
