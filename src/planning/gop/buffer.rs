//! Measures how full the decoded picture buffer (DPB) is within one GOP.

use itertools::Itertools;

use crate::hevc::{
    dpb::{Meter, MeteredPicture},
    rps::Rps,
};

/// The number of pictures in the DPB at each picture of a GOP, which is given as POCs and sets. A GOP can be measured
/// alone, because all its pictures are shown after all those of the GOP before.
pub(super) fn fullness<'a>(pictures: impl Iterator<Item = (i32, &'a Rps)>) -> Vec<usize> {
    let mut meter = Meter::default();
    for (poc, set) in pictures {
        let entries = set.entries().iter().map(|entry| Some(((poc + entry.delta).into(), 0)));
        meter.add_picture(&MeteredPicture::new(poc.into(), 0, entries));
    }
    let mut sizes = meter.recent_fullness().collect_vec();
    sizes.reverse();
    sizes
}
