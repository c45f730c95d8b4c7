//! Each picture's QP: as a qpfile for the `x265` command, and as options for FFmpeg.

use std::{cmp::Reverse, fmt::Write};

use itertools::Itertools;

use crate::{
    hevc::syntax::{MAX_QP, SliceType},
    planning::gop::{
        Picture, Schedule,
        x265::{FollowedPlan, FrameType},
    },
    support::sort::Ordered,
};

use super::arguments::{Argument, valued};

/// The most zones that FFmpeg is given. More would not fit in the 32,767 characters of a Windows command line.
const MAX_ZONES: usize = 1500;

fn qp_of(picture: &Picture, base: u8) -> i32 {
    (i32::from(base) + picture.qp_offset).clamp(0, MAX_QP.into())
}

/// One line for each frame in output order: its number, its type and, with a `base` QP, its QP.
pub fn qpfile(schedule: &Schedule, followed: &FollowedPlan, base: Option<u8>, warnings: &mut Vec<String>) -> String {
    let mut text = String::new();
    for (before, run) in schedule.placed(u64::MAX) {
        let shown = run.pictures.iter().ordered_by_key(|picture| picture.poc);
        for (picture, kind) in shown.zip(followed.types(&run.pictures)) {
            let letter = match kind {
                FrameType::Idr => 'I',
                FrameType::Cra | FrameType::I => 'i',
                FrameType::P => 'P',
                FrameType::ReferenceB => 'B',
                FrameType::B => 'b',
            };
            // x265 chooses the QP in place of -1.
            let qp = base.map_or(-1, |base| qp_of(picture, base));
            // Writing to a string cannot fail.
            let _ = writeln!(text, "{} {letter} {qp}", before + i64::from(picture.poc));
        }
    }
    let mut wanted = schedule.counted().filter_map(|(picture, _)| Some(i32::from(base?) + picture.qp_offset));
    let outside = wanted.find(|qp| !(0..=i32::from(MAX_QP)).contains(qp));
    warnings.extend(outside.map(|qp| format!("x265 takes QPs from 0 to {MAX_QP}, so a QP of {qp} is clipped")));
    text
}

/// The options that give the same QPs without a qpfile.
///
/// x265 has one QP each for I, P and unreferenced B pictures, set by `qp`, `ipratio` and `pbratio`, and gives a
/// reference B picture the mean of the last two. Each type gets its most frequent QP. A zone corrects each other
/// picture.
pub struct QpOptions {
    /// The QPs of I, P and unreferenced B pictures.
    by_type: [i32; 3],
    /// Each run of pictures that needs a correction, with its first and last picture. `None` if there are too many.
    zones: Option<Vec<(u64, u64, i32)>>,
}

impl QpOptions {
    pub fn new(schedule: &Schedule, followed: &FollowedPlan, base: u8) -> Self {
        let all = schedule.placed(2).flat_map(|(_, run)| typed(followed, &run.pictures));
        let counts = all.map(|(kind, picture)| (kind, qp_of(picture, base))).counts();
        let usual = |wanted: FrameType| {
            let alike = counts.iter().filter(|&(&(kind, _), _)| kind == wanted);
            alike.max_by_key(|&(&(_, qp), &count)| (count, Reverse(qp))).map(|(&(_, qp), _)| qp)
        };
        // x265 ignores the ratios at QP 0.
        let p = usual(FrameType::P).unwrap_or(base.into()).max(1);
        let [i, b] = [FrameType::I, FrameType::B].map(|kind| usual(kind).unwrap_or(p));

        // A zone counts pictures in coding order from 1, and its QP is the one that a P picture would get.
        let coded = schedule.placed(u64::MAX).flat_map(|(_, run)| typed(followed, &run.pictures)).zip(1u64..);
        let corrections = coded.map(|((kind, picture), number)| {
            let own = match kind {
                FrameType::P => p,
                FrameType::B => b,
                FrameType::ReferenceB => (p + b) / 2,
                _ => i,
            };
            (number, number, qp_of(picture, base) - own)
        });
        let runs = corrections
            .coalesce(|run, next| if run.2 == next.2 { Ok((run.0, next.1, run.2)) } else { Err((run, next)) });
        let zones = runs.filter(|&(.., correction)| correction != 0).take(MAX_ZONES + 1).collect_vec();
        Self { by_type: [i, p, b], zones: Some(zones).filter(|zones| zones.len() <= MAX_ZONES) }
    }

    /// The options that give each type its QP.
    pub fn ratios(&self) -> Vec<Argument> {
        let [i, p, b] = self.by_type;
        let ratio = |steps: i32| format!("{:.4}", libm::exp2(f64::from(steps) / 6.0));
        vec![valued("ipratio", ratio(p - i)), valued("pbratio", ratio(b - p)), valued("qp", p)]
    }

    /// Whether [`Self::ratios`] alone give every picture its QP.
    pub fn is_enough(&self) -> bool {
        self.zones.as_ref().is_some_and(Vec::is_empty)
    }

    /// The options that give every picture its QP, unless that takes too many zones.
    pub fn with_zones(self) -> Option<Vec<Argument>> {
        let zone =
            |&(first, last, correction): &(u64, u64, i32)| format!("{first},{last},q={}", self.by_type[1] + correction);
        let zones = self.zones.as_ref()?.iter().map(zone).join("/");
        Some(self.ratios().into_iter().chain((!zones.is_empty()).then(|| valued("zones", zones))).collect())
    }
}

/// The pictures of one GOP in coding order, each with the type that decides its QP in x265. All intra types are `I`.
fn typed<'a>(
    followed: &FollowedPlan,
    pictures: &'a [Picture],
) -> impl Iterator<Item = (FrameType, &'a Picture)> + use<'a> {
    let kinds = followed.request.coded_types(&followed.types(pictures));
    let intra_as_one = |(kind, picture): (FrameType, &'a Picture)| match picture.slice_type {
        SliceType::I => (FrameType::I, picture),
        _ => (kind, picture),
    };
    kinds.into_iter().zip(pictures).map(intra_as_one)
}
