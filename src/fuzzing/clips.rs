//! The fuzz check for Y4M clips.

use crate::{
    ErrorKind, Progress,
    design::clips::{Footage, Sampling, sample_y4m},
};

/// Checks that the bytes are refused as a damaged clip, or give a few whole excerpts of a size that every encoder
/// takes.
pub fn y4m(data: &[u8]) -> bool {
    let sampling = Sampling { frames: 3, most_excerpts: 2, most_samples: 80 * 64, full_size_samples: 0 };
    let Footage { excerpts, frames, .. } = match sample_y4m("fuzz", &mut { data }, sampling, &Progress::default()) {
        Ok(sampled) => sampled,
        Err(error) => {
            assert_eq!(error.kind(), ErrorKind::InvalidStream, "{error}");
            return false;
        }
    };
    assert!(excerpts.len() <= sampling.most_excerpts && excerpts.is_empty() == (frames == 0));
    for excerpt in &excerpts {
        let (width, height) = (excerpt.width(), excerpt.height());
        assert!(
            width.min(height) >= 64 && (width | height).is_multiple_of(16) && width * height <= sampling.most_samples
        );
        assert!(excerpt.frames().iter().all(|frame| frame.len() == width * height * 3 / 2));
    }
    true
}

#[cfg(test)]
mod tests {
    use super::y4m;

    #[test]
    fn every_cut_and_every_changed_byte_is_read_or_refused() {
        let frames = [&b"FRAME\n"[..], &[3; 2 * (5 * 3 + 2 * 3 * 3)]].concat().repeat(2);
        let clip = [&b"YUV4MPEG2 W5 H3 F25:1 C422p10\n"[..], &frames].concat();
        // Only the header alone and whole frames are clips.
        assert_eq!((0..=clip.len()).filter(|&length| y4m(&clip[..length])).count(), 3);
        for (place, byte) in itertools::iproduct!(0..40, *b"09 \n\xff") {
            let mut changed = clip.clone();
            changed[place] = byte;
            y4m(&changed);
        }
    }
}
