//! Checks on playlists and manifests.

use crate::{ErrorKind, Source, container::Ladder};

pub const SEEDS: [&str; 2] = [
    "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MAP:URI=\"a.mp4\",BYTERANGE=\"8@0\"\n#EXTINF:2,\n#EXT-X-BYTERANGE:9\na.mp4\n",
    "<MPD mediaPresentationDuration='PT4.5S'><Period><AdaptationSet><Representation id='0'><SegmentTemplate \
     timescale='9' media='$Time%03d$'><SegmentTimeline><S t='1' d='9' r='-1'/></SegmentTimeline></SegmentTemplate>\
     </Representation></AdaptationSet></Period></MPD>",
];

/// Checks that the bytes are listed as a ladder, or are refused as a bad input. No segment is opened.
pub fn playlist(data: &[u8]) -> bool {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, data).unwrap();
    let list = |ladder: Ladder| ladder.renditions.iter().try_for_each(|rendition| ladder.segments(rendition).map(drop));
    let listed = Ladder::open(&Source::path(file.path())).and_then(|ladder| ladder.map(list).transpose());
    listed
        .inspect_err(|error| assert_ne!(error.kind(), ErrorKind::Internal, "{error}"))
        .is_ok_and(|ladder| ladder.is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cut_and_every_changed_byte_is_listed_or_refused() {
        for seed in SEEDS.map(str::as_bytes) {
            assert!(playlist(seed));
            for (place, byte) in itertools::iproduct!(0..seed.len(), *b"0-$\n\xff") {
                playlist(&seed[..place]);
                playlist(&[&seed[..place], &[byte], &seed[place + 1..]].concat());
            }
        }
    }
}
