//! NAL units as people paste them from logs, SDP files and source code.
//!
//! Some notations look alike: `42` is valid in hexadecimal, decimal and Base64. So `dump` and `notation` decode the
//! text in every notation, and each result is called a reading. `framing` turns each reading into an Annex B stream,
//! and the first stream that has an SPS is taken.

mod dump;
mod framing;
mod notation;

use memchr::memmem;

use crate::{
    hevc::syntax::{ParameterSet, Sps},
    planning::input::is_description,
    support::{
        error::{Error, ErrorKind, Result},
        text::plain,
    },
};

use super::{Source, sniff};

use notation::PastedBytes;

const HELP: &str = "paste the bytes of an SPS, from 42 01 on, in hexadecimal, decimal or Base64";

/// Turns pasted text into an Annex B stream.
pub fn parse(text: &str) -> Result<Vec<u8>> {
    let text = plain(text);
    if text.trim().is_empty() {
        return Err(Error::of(ErrorKind::InvalidStream, "it is empty", "give HEVC video, or paste an SPS"));
    }
    // Dumps are tried first, because their text column can look like any other notation.
    let dump = dump::readings(&text).map(streams);
    let stream = if let Some(stream) = dump.as_deref().and_then(with_sps) {
        stream
    } else if is_description(&text) {
        let help = "give it to `rpsopt optimize`; this command takes HEVC video, or pasted parameter sets";
        return Err(Error::new("this is a GOP description (TOML or an HM configuration), not a stream", help));
    } else if let Some(units) = notation::sdp(&text)?.or_else(|| notation::report(&text)) {
        framing::join(&units)
    } else {
        let mut streams = dump.unwrap_or_else(|| streams(notation::readings(&text)));
        with_sps(&streams).map_or_else(|| streams.swap_remove(0), Ok)?
    };
    sniff::expect_hevc(&stream).map(|()| stream)
}

/// Turns each reading's bytes into an Annex B stream.
fn streams(readings: Vec<PastedBytes>) -> Vec<PastedBytes> {
    readings.into_iter().map(|bytes| framing::annexb(&bytes?)).collect()
}

/// The first stream with an SPS that parses. Failing that, the first with the NAL unit header of any codec's SPS.
fn with_sps(streams: &[PastedBytes]) -> Option<Vec<u8>> {
    fn sps(stream: &[u8]) -> Option<&[u8]> {
        let rest = &stream[memmem::find(stream, &[0, 0, 1, 0x42, 0x01])? + 3..];
        Some(&rest[..memmem::find(rest, &[0, 0, 1]).unwrap_or(rest.len())])
    }
    let parses = |stream: &&Vec<u8>| sps(stream).is_some_and(|unit| Sps::parse(unit).is_ok());
    let has_header = |stream: &&Vec<u8>| sps(stream).is_some() || sniff::expect_hevc(stream).is_err();
    streams.iter().flatten().find(parses).or_else(|| streams.iter().flatten().find(has_header)).cloned()
}

impl Source<'_> {
    /// NAL units as people paste them: in hexadecimal, decimal or Base64, as a dump, or in an SDP description.
    pub fn hex(text: &str) -> Result<Self> {
        let name = "--hex";
        let stream = parse(text);
        Ok(Self::reader(name, std::io::Cursor::new(stream.map_err(|error| error.in_file(name))?)))
    }
}
