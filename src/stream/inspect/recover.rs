//! Recovers the GOP structure of a stream: a GOP that reproduces the stream's pictures when it is scheduled again.
//!
//! Candidates are read off the first pictures, and each is scheduled and compared with the whole stream. Only those
//! first pictures are ever unpacked at once, so memory does not grow with the stream.

use std::cmp::Reverse;

use itertools::{Itertools, iproduct};

use crate::{
    hevc::syntax::{SliceType, nal::NalHeader},
    planning::gop::{Gop, Refresh, Row, Schedule, Sequence, Structure, x265},
    support::{limits, sort::Ordered},
};

use super::{PictureList, StreamPicture};

/// How many of the first pictures the candidates and their QPs are read from.
pub(super) const SEARCHED_PICTURES: usize = 4096;
/// For each GOP size, how many different GOPs of the stream are tried as the pattern. Those farthest from a random
/// access point are taken.
const PATTERNS: usize = 6;
/// How many candidates that fit the first pictures are compared with the whole stream.
const WHOLE_COMPARISONS: usize = 24;

/// One GOP of the stream.
#[derive(Clone, Copy)]
struct Occurrence<'a> {
    /// The GOP's pictures, in coding order.
    pictures: &'a [StreamPicture],
    /// The number of the frame just before the GOP, in output order.
    base: u64,
    /// The frames from the last random access point to `base`.
    depth: u64,
}

/// How far a candidate's schedule agrees with a stream.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Agreement {
    None,
    /// The coding order, the random access points, the temporal ids and the sets agree.
    Sets,
    /// The slice types and the lists agree too, so the stream passes `verify` with this plan.
    Exact,
}

/// The shortest GOP that gives the base layer's sets, and the number of a picture at which one occurrence of it starts.
/// Among GOPs of that size, one that also gives the slice types and lists is preferred.
pub fn recover(pictures: &PictureList, repeat_headers: bool) -> Option<(Gop, usize)> {
    let first = pictures.layer(0).take(SEARCHED_PICTURES).collect_vec();
    let sequences = sequences(pictures, repeat_headers)?;
    let read_off =
        iproduct!(1..=limits::GOP_SIZE, &sequences).flat_map(|(size, sequence)| candidates(&first, size, sequence));
    let own = iproduct!(x265_settings(&first), &sequences)
        .filter_map(|(settings, sequence)| x265_candidate(&first, settings, sequence));
    let (mut best, mut comparisons) = (None::<(Gop, usize)>, 0..WHOLE_COMPARISONS);
    for (gop, start) in own.filter(|(gop, _)| agreement(gop, first.iter()) == Agreement::Exact).chain(read_off) {
        if best.as_ref().is_some_and(|(best, _)| best.structure.size() < gop.structure.size()) {
            break;
        }
        let to_beat = if best.is_some() { Agreement::Sets } else { Agreement::None };
        if agreement(&gop, first.iter()) <= to_beat {
            continue;
        }
        if comparisons.next().is_none() {
            break;
        }
        match agreement(&gop, pictures.layer(0)) {
            Agreement::Exact => return Some((gop, start)),
            Agreement::Sets => best = best.or(Some((gop, start))),
            Agreement::None => {}
        }
    }
    best
}

/// The sequence settings (intra period and refresh type) that fit the stream's intra pictures. `None` if no GOP can
/// describe the stream, because it does not start with an IDR picture or has long-term pictures.
fn sequences(pictures: &PictureList, repeat_headers: bool) -> Option<Vec<Sequence>> {
    let mut pictures = pictures.layer(0);
    let frames = Some(pictures.len() as u64);
    let first = pictures.next().filter(|first| first.header().is_idr())?;
    let (mut irap, mut intra, mut has_leading) = (None, None, false);
    for picture in pictures {
        if !picture.long_term.is_empty() {
            return None;
        }
        let header = picture.header();
        let refresh = if header.is_idr() { Refresh::Idr } else { Refresh::Cra };
        irap = irap.or(header.is_irap().then_some((picture.frame, refresh)));
        intra = intra.or((picture.slice_type == SliceType::I).then_some((picture.frame, Refresh::None)));
        has_leading |= header.is_leading();
    }
    let slices_per_picture = first.detail.slices.clamp(1, limits::SLICES_PER_PICTURE);
    let plain = Sequence { frames, repeat_headers, slices_per_picture, ..Sequence::default() };
    let periodic = irap.or(intra).filter(|&(period, _)| period > 0);
    let periodic = periodic.map(|(period, refresh)| Sequence { intra_period: Some(period), refresh, ..plain.clone() });
    let other = match irap {
        // Without leading pictures, the encoder may have ended a GOP before each random access point.
        Some(_) => periodic.clone().filter(|_| !has_leading).map(|open| Sequence { leading_pictures: false, ..open }),
        // Without further IRAP pictures, an I picture may be part of the GOP pattern, and not a periodic refresh.
        None => Some(plain),
    };
    Some(periodic.into_iter().chain(other).collect())
}

/// The settings with which x265 may have made `pictures`, if they have B pictures. The settings are not read from one
/// whole GOP, so they are found even if the intra period is too short for any GOP to have its full sets.
fn x265_settings(pictures: &[StreamPicture]) -> Vec<x265::Settings> {
    let most = |size: fn(&StreamPicture) -> usize| pictures.iter().map(size).max().unwrap_or(0);
    let b_frames = pictures.split(|picture| picture.slice_type != SliceType::B).map(<[_]>::len).max().unwrap_or(0);
    let pyramid = most(|picture| picture.lists[1].len()) > 1;
    let settings = |refs| match most(|picture| picture.temporal_id.into()) as u8 + 1 {
        sub_layers @ ..=2 => x265::Settings { b_frames, pyramid, refs, sub_layers },
        sub_layers => x265::Settings::hierarchy(sub_layers.min(x265::MAX_SUB_LAYERS), refs),
    };
    let refs = most(|picture| picture.lists[0].len()).max(1)..=most(|picture| picture.refs.len());
    refs.filter(|_| (1..=x265::MAX_B_FRAMES).contains(&b_frames)).map(settings).collect()
}

fn x265_candidate(pictures: &[StreamPicture], settings: x265::Settings, sequence: &Sequence) -> Option<(Gop, usize)> {
    let gop = Gop::new(Structure::new(settings.rows(1)).ok()?, Sequence { x265_rules: true, ..sequence.clone() });
    let deepest = occurrences(pictures, settings.size(), sequence).first().map_or(0, |gop| gop.base);
    Some((gop, deepest as usize + 1))
}

/// The whole GOPs of `size` among `pictures`, the farthest from a random access point first.
fn occurrences<'a>(pictures: &'a [StreamPicture], size: usize, sequence: &Sequence) -> Vec<Occurrence<'a>> {
    let period = sequence.random_access_period().unwrap_or(u64::MAX);
    let windows = (0..).zip(pictures[1..].windows(size));
    let occurrences =
        windows.map(|(base, pictures)| Occurrence { pictures, base, depth: base % period }).filter(|gop| {
            // After a whole GOP, as many pictures have been shown as have been coded.
            let frames = gop.base + 1..=gop.base + size as u64;
            gop.depth % size as u64 == 0
                && gop.depth + size as u64 <= period
                && gop.pictures.iter().all(|picture| frames.contains(&picture.frame))
        });
    occurrences.ordered_by_key(|gop| Reverse(gop.depth)).collect()
}

/// Each way to read a GOP of `size` off `pictures`, with the number of the picture at which its pattern starts.
fn candidates<'a>(
    pictures: &'a [StreamPicture],
    size: usize,
    sequence: &'a Sequence,
) -> impl Iterator<Item = (Gop, usize)> + 'a {
    let occurrences = occurrences(pictures, size, sequence);
    let sets = |gop: &Occurrence<'_>| gop.pictures.iter().map(StreamPicture::rps).collect_vec();
    let patterns = occurrences.iter().copied().unique_by(sets).take(PATTERNS).collect_vec();
    let readings =
        iproduct!(patterns, [false, true], [false, true]).filter_map(move |(pattern, borrows, states_keep)| {
            let structure =
                Structure::new(rows(pattern, if borrows { &occurrences } else { &[] }, states_keep)).ok()?;
            // Any short stream could be described as one long GOP. So accept only a GOP that repeats, or that is a
            // single hierarchy.
            (pictures.len() > 2 * size || structure.row_of(0) == 0).then_some((structure, pattern.base as usize + 1))
        });
    // Try each rule for the sets just after a random access point: plain, refilled as in HM, or as in x265.
    iproduct!(readings, [(false, false), (true, false), (false, true)]).map(
        |((structure, start), (refill, x265_rules))| {
            (Gop::new(structure, Sequence { refill, x265_rules, ..sequence.clone() }), start)
        },
    )
}

/// The rows that describe `pattern`. Where a random access point has cut a picture's set short, the same picture in
/// one of `others` may have the whole set. With `states_keep`, the kept pictures are stated rather than derived.
fn rows(pattern: Occurrence<'_>, others: &[Occurrence<'_>], states_keep: bool) -> Vec<Row> {
    let size = pattern.pictures.len() as i32;
    let temporal_id_of = |poc: i32| {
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
            row = Row { refs: picture.deltas(&picture.keep), ..row }.keeping_higher_sub_layers(temporal_id_of);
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

fn agreement(gop: &Gop, pictures: impl Iterator<Item = impl std::borrow::Borrow<StreamPicture>>) -> Agreement {
    let Ok(schedule) = Schedule::new(gop) else { return Agreement::None };
    let kind = |nal: NalHeader| (nal.is_irap(), nal.is_idr(), nal.temporal_id);
    let mut agreement = Agreement::Exact;
    for ((frame, planned), picture) in schedule.expand().zip(pictures) {
        let picture = picture.borrow();
        if frame != picture.frame as i64
            || kind(planned.header()) != kind(picture.header())
            || planned.rps != picture.rps()
        {
            return Agreement::None;
        }
        let lists = picture.lists.each_ref().map(|list| picture.deltas(list));
        if planned.slice_type != picture.slice_type || !planned.allows_lists(&gop.structure, &lists) {
            agreement = Agreement::Sets;
        }
    }
    agreement
}
