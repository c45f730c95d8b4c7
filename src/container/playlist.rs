//! Recognizes HLS playlists, DASH manifests and folders, and works out the command that reads their segments.
//!
//! None of these is read in place of its segments, because each can describe several streams, or files on a server.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
};

use itertools::Itertools;

use crate::support::{
    error::{Error, ErrorKind, Result, printable},
    sort::Ordered,
    text::read_text,
};

use super::{Kind, kind::extension};

/// Fails if `text` is a playlist or a manifest. `path` is its file, if it has one.
pub fn expect_none(text: &str, path: Option<&Path>) -> Result<()> {
    let what = match text.trim_start() {
        text if text.starts_with("#EXTM3U") => "an HLS playlist",
        text if text.starts_with('<') && text.contains("<MPD") => "a DASH manifest (MPD)",
        _ => return Ok(()),
    };
    let help = path.and_then(|path| command(&segments(text, path))).unwrap_or_else(|| {
        let input = quoted(path.unwrap_or(Path::new("URL")));
        format!(
            "give its segments in order, or fetch them into one file: \
             ffmpeg -i {input} -map 0:v:0 -c copy whole.mp4 && rpsopt verify whole.mp4"
        )
    });
    Err(Error::of(ErrorKind::Unsupported, format!("this is {what}, not a stream"), help))
}

/// The error for a folder that is given in place of a file.
pub fn folder(path: &Path) -> Error {
    let files = files_in(path);
    let with_extension = |wanted: &[&str]| {
        files.iter().filter(|file| extension(file).is_some_and(|own| wanted.contains(&&*own))).cloned().collect_vec()
    };
    let listed = |list: &PathBuf| command(&segments(&text_of(list)?, list));
    let unlisted = || {
        let (fragments, inits) = (with_extension(&["m4s"]), with_extension(&["mp4"]));
        if inits.len() == 1 && !fragments.is_empty() {
            return command(&[inits, fragments].concat());
        }
        let is_stream = |file: &&PathBuf| extension(file).is_some_and(|own| Kind::of_extension(&own).is_some());
        let mut streams = files.iter().filter(is_stream).cloned().collect_vec();
        streams = streams
            .ordered_by_key(|file| !file.file_name().is_some_and(|name| name.to_string_lossy().contains("init")))
            .collect();
        command(&streams)
    };
    let help = with_extension(&["m3u8", "mpd"]).iter().find_map(listed).or_else(unlisted);
    Error::of(ErrorKind::Io, "cannot read it: this is a folder", help.unwrap_or_else(|| "give a file in it".into()))
}

fn text_of(path: &Path) -> Option<String> {
    read_text(File::open(path).ok().filter(|_| path.is_file())?, "").ok()
}

/// The advice to read `files` as one stream, if there are some and they all exist.
fn command(files: &[PathBuf]) -> Option<String> {
    (!files.is_empty() && files.iter().all(|file| file.is_file())).then(|| {
        let words = files.iter().map(|file| quoted(file)).join(" ");
        format!("give the segments in order, to `verify` or `inspect`: rpsopt verify {words}")
    })
}

/// `path` as one word of a POSIX shell, which no command takes for an option.
fn quoted(path: &Path) -> String {
    let name = printable(&path.to_string_lossy());
    shlex::try_quote(&if name.starts_with('-') { format!("./{name}") } else { name }).unwrap_or_default().into()
}

/// The files in `folder`, sorted so that `seg9` comes before `seg10`.
fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(if folder == Path::new("") { Path::new(".") } else { folder }).into_iter().flatten();
    let names = entries.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned());
    let without_digits = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
    let names = names.ordered_by_key(|name| (without_digits(name), name.len(), name.clone()));
    names.map(|name| folder.join(name)).collect()
}

/// The files of one stream that the playlist or manifest at `path` describes, in their order.
fn segments(text: &str, path: &Path) -> Vec<PathBuf> {
    let folder = path.parent().unwrap_or(Path::new(""));
    if text.contains("<MPD") {
        return dash_segments(text, folder).unwrap_or_default();
    } else if !text.contains("#EXT-X-STREAM-INF") {
        return hls_files(text, folder);
    }
    // A master playlist lists a playlist for each variant.
    let variants = text.split("#EXT-X-STREAM-INF").skip(1);
    let variant = variants.find_or_first(|variant| names_hevc(variant.lines().next().unwrap_or_default()));
    let list = variant.and_then(|variant| Some(folder.join(variant.lines().nth(1)?.trim())));
    list.and_then(|list| Some(hls_files(&text_of(&list)?, list.parent()?))).unwrap_or_default()
}

fn names_hevc(codecs: &str) -> bool {
    ["hvc1", "hev1", "dvh1", "dvhe"].iter().any(|tag| codecs.contains(tag))
}

fn hls_files(text: &str, folder: &Path) -> Vec<PathBuf> {
    let names = text.lines().map(str::trim).filter_map(|line| match line.strip_prefix("#EXT-X-MAP:") {
        Some(attributes) => between(attributes, "URI=\"", '"'),
        None => Some(line).filter(|line| !line.is_empty() && !line.starts_with('#')),
    });
    // Byte ranges of one file name it many times.
    names.dedup().map(|name| folder.join(name)).collect()
}

/// The first text that follows `opening` and ends before `closing`.
fn between<'a>(text: &'a str, opening: &str, closing: char) -> Option<&'a str> {
    Some(text.split_once(opening)?.1.split_once(closing)?.0)
}

/// The files of a manifest's first HEVC representation. This is a search for attributes, not a parser of XML: it only
/// makes a suggestion, and [`command`] drops one whose files do not exist.
fn dash_segments(text: &str, folder: &Path) -> Option<Vec<PathBuf>> {
    let is_hevc = |element: &&str| names_hevc(element);
    let sets = text.split("<AdaptationSet").skip(1).collect_vec();
    let set = sets.iter().copied().find(is_hevc).or(sets.iter().copied().find(|set| set.contains("video")))?;
    let own = set.split("<Representation").skip(1).find_or_first(is_hevc)?;
    let attribute = |name: &str| [own, set].iter().find_map(|element| between(element, &format!(" {name}=\""), '"'));
    let Some(init) = attribute("initialization") else {
        let listed = own.split("<SegmentURL").skip(1).filter_map(|element| between(element, " media=\"", '"'));
        let first = attribute("sourceURL").or(between(own, "<BaseURL>", '<'));
        return Some(first.into_iter().chain(listed).map(|name| folder.join(name)).collect());
    };
    let (id, bandwidth) = (attribute("id")?, attribute("bandwidth").unwrap_or_default());
    let fill = |template: &str| template.replace("$RepresentationID$", id).replace("$Bandwidth$", bandwidth);
    // What is left between two dollar signs is the segment's number or time.
    let media = folder.join(fill(attribute("media")?));
    let (before, _, after) = media.file_name()?.to_str()?.split('$').collect_tuple()?;
    let is_segment = |file: &PathBuf| {
        let number = || file.file_name()?.to_str()?.strip_prefix(before)?.strip_suffix(after)?.parse::<u64>().ok();
        number().is_some()
    };
    Some(
        [folder.join(fill(init))].into_iter().chain(files_in(media.parent()?).into_iter().filter(is_segment)).collect(),
    )
}
