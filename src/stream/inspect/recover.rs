//! The GOP behind a stream: one that gives its sets, picture for picture, when it is scheduled again.

use std::cmp::Reverse;

use itertools::Itertools;

use crate::{
    hevc::syntax::SliceType,
    planning::gop::{Gop, Refresh, Row, Schedule, Sequence, Structure},
    support::limits,
};

use super::{PictureList, StreamPicture};

/// The first pictures, among which the GOP is looked for. It is then checked against all.
const SEARCHED_PICTURES: usize = 4096;
/// The GOPs of the stream that are tried as the pattern: those farthest from a random access point.
const PATTERNS: usize = 6;

/// One GOP of the stream.
#[derive(Clone, Copy)]
struct Occurrence<'a> {
    /// In coding order.
    pictures: &'a [StreamPicture],
    /// The frame before its first.
    base: u64,
    /// The frames from the last random access point to there.
    depth: u64,
}

/// The shortest GOP that fits, and the place in `pictures` of one occurrence of it.
pub fn recover(pictures: &PictureList, repeat_headers: bool) -> Option<(Gop, usize)> {
    let pictures = &pictures.layer(0).collect_vec()[..];
    let first = pictures.first().filter(|first| first.header().is_idr())?;
    if pictures.iter().any(|picture| !picture.long_term.is_empty()) {
        return None;
    }
    let slices = pictures.iter().map(|picture| picture.detail.slices).all_equal_value().ok();
    let sequence = Sequence {
        frames: Some(pictures.len() as u64),
        repeat_headers,
        slices_per_picture: slices.unwrap_or(first.detail.slices).clamp(1, limits::SLICES_PER_PICTURE),
        ..Sequence::default()
    };
    let periodic =
        |picture: &StreamPicture, refresh| Sequence { intra_period: Some(picture.frame), refresh, ..sequence.clone() };
    let sequences = match pictures[1..].iter().find(|picture| picture.header().is_irap()) {
        Some(irap) => vec![periodic(irap, if irap.header().is_idr() { Refresh::Idr } else { Refresh::Cra })],
        None => {
            let intra = pictures[1..].iter().find(|picture| picture.slice_type == SliceType::I);
            intra.map(|intra| periodic(intra, Refresh::None)).into_iter().chain([sequence.clone()]).collect()
        }
    };
    let mut tries =
        (1..=limits::GOP_SIZE).cartesian_product(sequences.iter().filter(|sequence| sequence.intra_period != Some(0)));
    tries.find_map(|(size, sequence)| of_size(pictures, size, sequence))
}

fn of_size(pictures: &[StreamPicture], size: usize, sequence: &Sequence) -> Option<(Gop, usize)> {
    let period = sequence.intra_period.filter(|_| sequence.refresh != Refresh::None).unwrap_or(u64::MAX);
    // In whole GOPs, as many pictures have been shown as have been coded.
    let windows = (0..).zip(pictures[1..pictures.len().min(SEARCHED_PICTURES)].windows(size));
    let occurrences =
        windows.map(|(base, pictures)| Occurrence { pictures, base, depth: base % period }).filter(|gop| {
            let frames = gop.base + 1..=gop.base + size as u64;
            gop.depth % size as u64 == 0
                && gop.depth + size as u64 <= period
                && gop.pictures.iter().all(|picture| frames.contains(&picture.frame))
        });
    let occurrences = occurrences.sorted_by_key(|gop| Reverse(gop.depth)).collect_vec();
    let patterns =
        occurrences.iter().unique_by(|gop| gop.pictures.iter().map(StreamPicture::rps).collect_vec()).take(PATTERNS);
    let mut tries =
        patterns.cartesian_product([false, true]).cartesian_product([false, true]).cartesian_product([false, true]);
    tries.find_map(|(((pattern, borrows), states_keep), refill)| {
        let rows = rows(*pattern, if borrows { &occurrences } else { &[] }, states_keep);
        let gop = Gop::new(Structure::new(rows).ok()?, Sequence { refill, ..sequence.clone() });
        // Any short stream is one long GOP. A real one repeats, or is a single hierarchy.
        let is_real = pictures.len() > 2 * size || gop.structure.row_of(0) == 0;
        (is_real && gives(&gop, pictures)).then_some((gop, pattern.base as usize + 1))
    })
}

/// The rows of `pattern`. Where a random access point has cut a picture's set, `others` may have it whole.
fn rows(pattern: Occurrence<'_>, others: &[Occurrence<'_>], states_keep: bool) -> Vec<Row> {
    let size = pattern.pictures.len() as i32;
    let layer_of = |poc: i32| {
        let is_there = |picture: &&StreamPicture| (poc - (picture.frame - pattern.base) as i32) % size == 0;
        pattern.pictures.iter().find(is_there).map_or(0, |picture| picture.temporal_id)
    };
    let inter = pattern.pictures.iter().find(|picture| picture.slice_type != SliceType::I);
    let row = |(index, own): (usize, &StreamPicture)| {
        let poc = own.frame - pattern.base;
        let alike =
            others.iter().filter(|gop| gop.pictures[index].frame - gop.base == poc).map(|gop| &gop.pictures[index]);
        let picture = alike.chain([own]).max_by_key(|picture| picture.refs.len()).unwrap_or(own);
        let mut row = Row {
            poc: poc as i32,
            refs: picture.deltas(&picture.refs),
            temporal_id: picture.temporal_id,
            ..Row::default()
        };
        row.keep = Some(picture.deltas(&picture.keep));
        if picture.header().is_irap() {
            row = Row { refs: picture.deltas(&picture.keep), ..row }.keeping_higher_layers(layer_of);
        }
        let like = if picture.slice_type == SliceType::I { inter.unwrap_or(picture) } else { picture };
        row.slice_type = if row.refs.is_empty() { SliceType::I } else { like.slice_type };
        let [l0, l1] = like.lists.each_ref().map(|list| list.len() as u8);
        row.active = (l0 > 0 && !row.refs.is_empty()).then_some([l0, if l1 > 0 { l1 } else { l0 }]);
        for (list, stated) in row.lists.iter_mut().enumerate() {
            let (rps, wanted) = (picture.rps(), picture.deltas(&picture.lists[list]));
            let is_default = wanted.iter().copied().eq(rps.list_order(list).cycle().take(wanted.len()));
            *stated = if is_default || wanted.contains(&0) { Vec::new() } else { wanted };
        }
        Row { keep: row.keep.take().filter(|_| states_keep), ..row }
    };
    pattern.pictures.iter().enumerate().map(row).collect()
}

fn gives(gop: &Gop, pictures: &[StreamPicture]) -> bool {
    let Ok(schedule) = Schedule::new(gop) else { return false };
    schedule.expand().zip(pictures).all(|((frame, planned), picture)| {
        let kind = |nal: crate::hevc::syntax::nal::NalHeader| (nal.is_irap(), nal.is_idr(), nal.temporal_id);
        frame == picture.frame as i64
            && kind(planned.header()) == kind(picture.header())
            && planned.rps == picture.rps()
    })
}
