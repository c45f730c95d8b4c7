//! The GOPs that x265 makes without a qpfile, and the one that is nearest to a given GOP.

use itertools::Itertools;

use crate::{
    hevc::syntax::{MAX_USED, SliceType},
    planning::gop::{
        description::{Gop, Limits, Refresh, Sequence},
        structure::{Row, Structure},
    },
};

use super::{
    check::steady,
    encoder::X265Encoder,
    request::{Request, default_types},
    settings::{MAX_B_FRAMES, MAX_SUB_LAYERS, Settings, X265Version},
};

impl Settings {
    /// The rows of `repeats` mini-GOPs as one GOP, without QP offsets.
    pub fn rows(self, repeats: usize) -> Vec<Row> {
        let mut encoder = X265Encoder::new(self);
        // Run the encoder until its window of references is full. Each mini-GOP adds at least one picture to it.
        encoder.code(&default_types(self, self.declared().dpb_size * self.size()));
        let pictures = encoder.code(&default_types(self, repeats * self.size())).into_iter();
        let rows = pictures.map(|(_, picture)| {
            let [l0, l1] = picture.active().0;
            Row {
                poc: picture.poc,
                refs: picture.rps.refs().collect(),
                temporal_id: picture.temporal_id,
                slice_type: picture.slice_type,
                active: Some([l0, if picture.slice_type == SliceType::B { l1 } else { l0 }]),
                ..Row::default()
            }
        });
        rows.collect()
    }

    /// Whether x265's stream stays within `limits`, by the sizes that it declares. The level and the QP spread are
    /// not checked.
    pub fn fits(self, limits: &Limits) -> bool {
        let (declared, lists) = (self.declared(), [self.refs as u8, self.longest_list1() as u8]);
        limits.dpb_size.is_none_or(|most| declared.dpb_size <= most)
            && limits.reorder.is_none_or(|most| declared.reorder <= most)
            && limits.delay.is_none_or(|most| self.b_frames <= most)
            && limits.longest_lists(lists) == lists
    }
}

/// All settings with which `version` follows a plan that has `sequence`, `limits` and x265's rules.
pub fn family(version: X265Version, sequence: &Sequence, limits: &Limits) -> Vec<Settings> {
    let shapes = itertools::iproduct!(0..=MAX_B_FRAMES, [false, true], 1..=2, 1..=MAX_USED);
    let plain = shapes
        .map(|(b_frames, pyramid, sub_layers, refs)| Settings { b_frames, pyramid, refs, sub_layers })
        .filter(|plain| (plain.b_frames > 1 || !plain.pyramid) && (plain.b_frames > 0 || plain.sub_layers == 1));
    let hierarchies = (3..=MAX_SUB_LAYERS).cartesian_product(1..=MAX_USED);
    let has_leading = sequence.random_access_period().is_some() && sequence.leading_pictures;
    plain
        .chain(hierarchies.map(|(sub_layers, refs)| Settings::hierarchy(sub_layers, refs)))
        .filter(|settings| settings.obstacle(version, has_leading).is_none() && settings.fits(limits))
        // Where the window cannot hold `refs` earlier pictures, a lower `refs` gives the same GOP.
        .filter(|settings| settings.rows(1).iter().any(|row| row.longest_list() == settings.refs))
        .collect()
}

/// The GOP under x265's rules that is most like `gop`, and its settings. `None` if none is within the limits.
///
/// A GOP that x265 makes stays as it is. Otherwise the delay must not grow; then the sub-layers, the size, the use of
/// reference B pictures and the length of list 0 are matched, in that order.
pub fn nearest(gop: &Gop, version: X265Version) -> Option<(Gop, Settings)> {
    let (own, wanted) = (&gop.structure, Request::of(&gop.structure).settings);
    let mut sequence = Sequence { x265_rules: true, refill: false, ..gop.sequence.clone() };
    if sequence.has_unasked_radl() && !own.is_in_output_order() {
        sequence.leading_pictures = false;
    }
    let has_leading = sequence.random_access_period().is_some() && sequence.leading_pictures;
    let is_made = |settings: Settings| settings.obstacle(version, has_leading).is_none() && settings.fits(&gop.limits);
    let (structure, settings) = match steady(&Gop::new(own.clone(), Sequence::default())) {
        Ok(request) if is_made(request.settings) => (own.clone(), request.settings),
        _ => {
            // The size of the GOP's largest mini-GOP. `wanted` has only that size rounded to one of x265's hierarchies.
            let reach = |end: &mut i32, row: &Row| Some(row.poc - std::mem::replace(end, row.poc.max(*end)));
            let size = own.rows().iter().scan(0, reach).max().unwrap_or(1) as usize;
            let candidates = family(version, &sequence, &gop.limits).into_iter().filter(|other| other.size() <= size);
            let settings = candidates.min_by_key(|other| {
                let sub_layers =
                    if version == X265Version::V3_5 && wanted.is_hierarchy() { 1 } else { wanted.sub_layers };
                let shape =
                    (other.sub_layers.abs_diff(sub_layers), size - other.size(), other.pyramid != wanted.pyramid);
                (shape, other.refs.abs_diff(wanted.refs))
            })?;
            (with_offsets_of(own, settings)?, settings)
        }
    };
    // x265 closes a GOP only with an IDR picture, and starts its sets anew only at a random access point.
    let ends_inside = sequence.intra_period.is_some_and(|period| !period.is_multiple_of(structure.size() as u64));
    if sequence.refresh == Refresh::None && ends_inside {
        sequence.refresh = Refresh::Cra;
    }
    if sequence.refresh == Refresh::Cra && !sequence.leading_pictures && structure.size() > 1 {
        sequence.refresh = Refresh::Idr;
    }
    Some((Gop { limits: gop.limits, ..Gop::new(structure, sequence) }, settings))
}

/// x265's GOP for `settings`. If `own` consists of whole mini-GOPs, each POC keeps the QP offset that it has in `own`.
fn with_offsets_of(own: &Structure, settings: Settings) -> Option<Structure> {
    let is_filled =
        own.size().is_multiple_of(settings.size()) && (own.is_in_output_order() || own.size() == settings.size());
    let mut rows = settings.rows(if is_filled { own.size() / settings.size() } else { 1 });
    if is_filled {
        rows.iter_mut().for_each(|row| row.qp_offset = own.rows()[own.row_of(row.poc)].qp_offset);
    }
    let mut structure = Structure::new(rows).ok()?;
    structure.stated_intra_qp_offset = own.stated_intra_qp_offset;
    Some(structure)
}
