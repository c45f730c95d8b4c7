//! Checks whether x265 follows a plan, and if not, finds the first picture that it codes differently.

use itertools::Itertools;

use crate::{
    hevc::syntax::SliceType,
    planning::gop::{
        coding_order::{Frames, Walk},
        description::{Gop, Sequence},
        picture::Picture,
        structure::Structure,
    },
    support::error::{Diagnostic, ErrorKind},
};

use super::{
    encoder::{FrameType, X265Encoder},
    request::Request,
    settings::{MAX_B_FRAMES, X265Version},
};

/// A plan that x265 follows: what to tell x265, and which versions comply.
#[derive(Clone, Debug)]
pub struct FollowedPlan {
    pub request: Request,
    /// The versions that follow the plan, oldest first. There is at least one.
    pub versions: Vec<X265Version>,
    /// Whether any random access point has leading pictures.
    pub has_leading: bool,
}

impl FollowedPlan {
    /// The frame types, in output order, to ask x265 for in the planned GOP that has `pictures`.
    pub fn types(&self, pictures: &[Picture]) -> Vec<FrameType> {
        let last = pictures.iter().max_by_key(|picture| picture.poc).filter(|last| last.slice_type == SliceType::I);
        let intra = last.map(|last| match last.header() {
            header if header.is_idr() => FrameType::Idr,
            header if header.is_irap() => FrameType::Cra,
            _ => FrameType::I,
        });
        self.request.types(pictures.len(), intra)
    }
}

/// Checks that x265 codes exactly the `planned` GOPs, which are all those after the first picture. The error says where
/// and why x265 differs.
pub fn follow<'a>(gop: &Gop, planned: impl Iterator<Item = &'a [Picture]> + Clone) -> Result<FollowedPlan, String> {
    let request = steady(gop)?;
    let has_leading = planned.clone().flatten().any(|picture| picture.header().is_leading());
    let obstacle = |&version: &X265Version| request.settings.obstacle(version, has_leading);
    let versions = X265Version::ALL.into_iter().filter(|version| obstacle(version).is_none()).collect_vec();
    if versions.is_empty() {
        return Err(X265Version::ALL.iter().filter_map(obstacle).join(", and "));
    }
    let mut encoder = X265Encoder::new(request.settings);
    let followed = FollowedPlan { request, versions, has_leading };
    for pictures in planned {
        let coded = encoder.code(&followed.types(pictures)).into_iter().map(|(_, picture)| picture).collect_vec();
        if let Some((poc, how)) = difference(&gop.structure, pictures, &coded) {
            let place = match pictures.len() < gop.structure.size() {
                true => "in a GOP that is cut short",
                false => "at or after a random access point",
            };
            return Err(format!("{place}, POC {poc} {how}"));
        }
    }
    Ok(followed)
}

/// The request for `gop`, if x265 then codes exactly that GOP in the steady state, far from any random access point.
pub fn steady(gop: &Gop) -> Result<Request, String> {
    if gop.long_term.is_some() {
        return Err("it has no long-term pictures".into());
    }
    let (request, size) = (Request::of(&gop.structure), gop.structure.size());
    if request.settings.b_frames > MAX_B_FRAMES {
        return Err(format!("it codes at most {MAX_B_FRAMES} B frames in a row, not {}", request.settings.b_frames));
    }
    // x265's window can be wider than the plan's sets, and then takes longer to fill.
    let number = gop.structure.start_up_gops().max(request.settings.declared().dpb_size);
    let mut walk = Walk::new(&Gop::new(gop.structure.clone(), Sequence::default()));
    let frames = Frames { count: u64::MAX, ..Frames::default() };
    let pictures = std::iter::from_fn(|| walk.next(frames).map(|step| step.picture.clone()));
    let planned = pictures.skip(1 + number * size).take(size).collect_vec();
    match difference(&gop.structure, &planned, &request.pictures(number, size, None)) {
        Some((poc, how)) => Err(format!("POC {poc} {how}")),
        None => Ok(request),
    }
}

/// Fails if `gop` asks for x265's rules, but is not one of x265's GOPs.
pub fn check_rules(gop: &Gop) -> Result<(), Diagnostic> {
    if !gop.sequence.x265_rules {
        return Ok(());
    }
    let is_layered_low_delay =
        gop.structure.is_in_output_order() && gop.structure.rows().iter().any(|row| row.temporal_id > 0);
    let others = [
        (is_layered_low_delay, "temporal sub-layers without B pictures, as in L1T2 and L1T3"),
        (gop.sequence.refill, "`refill`"),
        (gop.switch_points, "`switch_points`"),
        (!gop.shortened.is_empty(), "[[gop.shortened]]"),
        (gop.long_term.is_some(), "[long_term]"),
    ];
    let fault = match others.into_iter().find(|&(is_given, _)| is_given) {
        Some((_, key)) => Diagnostic::new(
            format!("x265 cannot follow {key}"),
            "remove that; or else plan for another encoder, and without `rules = \"x265\"`",
        ),
        None => match steady(gop) {
            Ok(_) => return Ok(()),
            Err(why) => Diagnostic::new(
                format!("`rules = \"x265\"` needs a GOP that x265 makes, but {why}"),
                "remove `rules`; the export for x265 then offers the nearest GOP that it makes",
            ),
        },
    };
    let line = Some(gop.structure.rows()[0].line).filter(|&line| line > 0);
    Err(Diagnostic { kind: ErrorKind::InvalidInput, line, ..fault })
}

/// The first planned picture that x265 codes differently: its POC, and a phrase that says how and by which rule.
fn difference(structure: &Structure, planned: &[Picture], coded: &[Picture]) -> Option<(i32, String)> {
    let pairs = || planned.iter().zip(coded);
    if let Some((ours, _)) = pairs().find(|(ours, theirs)| ours.poc != theirs.poc) {
        let order = coded.iter().map(|picture| picture.poc).join(" ");
        return Some((ours.poc, format!("is out of x265's coding order, which would be {order}")));
    }
    pairs().find_map(|(ours, theirs)| {
        let how = if ours.slice_type != theirs.slice_type {
            let (planned, coded) = (ours.slice_type, theirs.slice_type);
            format!(
                "has type {planned:?}, but {coded:?} in x265, whose B pictures are those that are coded out of order"
            )
        } else if ours.temporal_id != theirs.temporal_id {
            format!("has temporal id {}, but {} in x265", ours.temporal_id, theirs.temporal_id)
        } else if ours.rps != theirs.rps {
            let (planned, coded) = (&ours.rps, &theirs.rps);
            format!("has the set {planned}, but {coded} in x265, which holds the reference pictures that it coded last")
        } else if !ours.allows_lists(structure, &theirs.lists) {
            let (planned, coded) = (&ours.lists, &theirs.lists);
            format!("has the lists {planned:?}, but {coded:?} in x265, which lists the nearest pictures on each side")
        } else {
            return None;
        };
        Some((ours.poc, how))
    })
}
