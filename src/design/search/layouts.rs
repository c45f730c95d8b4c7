//! The layouts in a [`Space`]: the generated anchors, the search's starting points, and each layout's neighbours.

use itertools::Itertools;

use super::{
    candidate::{GopCandidate, GopLayout, LongTermChoice, ReferenceCounts},
    rows::SubLayers,
    shape::{GopShape, QpTier},
    space::Space,
};
use crate::{
    design::{options::TargetEncoder, trial::gop_of},
    hevc::syntax::SliceType,
    planning::{
        gop::{
            Gop, Recipe, Row, Structure, StructureKind,
            x265::{self, Settings},
        },
        input::Input,
    },
    support::{
        error::{Error, ErrorKind, Result},
        sort::Ordered,
    },
};

/// The largest GOP that is tried. An excerpt must hold it twice, or the search would tune it to single frames.
const LARGEST_SIZE: i32 = 32;
/// The longest interval between long-term pictures that is tried. An excerpt is too short to measure a longer one.
const LONGEST_INTERVAL: u64 = 32;
/// The most long-term pictures that a search holds at once.
const MOST_LONG_TERM: usize = 4;
/// The reference counts of forward and of inner pictures that a search may start from, richest first. The search takes
/// the first pair that fits the limits.
const STARTING_REFERENCES: [[ReferenceCounts; 2]; 5] = [
    [[1, 0, 3, 0], [2, 0, 0, 2]],
    [[1, 0, 2, 0], [2, 0, 0, 2]],
    [[1, 0, 1, 0], [2, 0, 0, 2]],
    [[1, 0, 1, 0], [1, 0, 0, 1]],
    [[1, 0, 0, 0], [1, 0, 0, 1]],
];

impl Space<'_> {
    /// The GOPs that `[gop]` can ask for by name, or that x265 makes by itself, fitted to the limits.
    ///
    /// If no GOP fits, this returns the error of the least demanding one.
    pub fn generated_inputs(&self) -> Result<Vec<Input>> {
        let rules = self.row_rules(None);
        let named = |kind: StructureKind, size: i32, refs: u8| {
            let long_term = self.requirements.long_term.map_or(0, |rules| rules.count);
            let refs = rules.longest_lists.map(|most| most.min(refs));
            let recipe = Recipe { slice_type: rules.slice_type, long_term, ..Recipe::new(kind, size, refs) };
            Some(Gop { recipe: Some(recipe), ..self.gop_of(recipe.structure().ok()?.0) })
        };
        let gops = match (&rules.sub_layers, self.target) {
            (SubLayers::Like(own), TargetEncoder::X265(_)) if own.is_in_output_order() => {
                let message = "x265 has no temporal sub-layers without B pictures, as L1T2 and L1T3 need";
                return Err(Error::of(ErrorKind::Unsupported, message, "use one sub-layer, or another encoder"));
            }
            (_, TargetEncoder::X265(_)) => {
                let plain = |settings: Settings| Some(self.gop_of(self.within_spread(settings.rows(1))?));
                self.x265_starts().into_iter().filter_map(plain).collect_vec()
            }
            (SubLayers::Like(own), _) => {
                let size = 1 << own.rows().iter().map(|row| row.temporal_id).max().unwrap_or(0);
                // This GOP keeps the input's sub-layers in the smallest DPB: each picture uses only the last picture of the
                // GOP before.
                let sparse = |row: &Row| Row {
                    poc: row.poc,
                    refs: vec![-row.poc],
                    temporal_id: row.temporal_id,
                    slice_type: rules.slice_type,
                    ..Row::default()
                };
                let rows = own.rows().iter().ordered_by_key(|row| row.poc).map(sparse).collect();
                let sparse = Structure::new(rows).ok().map(|structure| self.gop_of(structure));
                [sparse, named(StructureKind::Layered, size, 2), named(StructureKind::Hierarchical, size, 2)]
                    .into_iter()
                    .flatten()
                    .collect()
            }
            (SubLayers::AtMost(_), _) => {
                let low_delay = [1, 4, 8].map(|size| named(StructureKind::LowDelay, size, 4));
                let hierarchies = self.starting_spans().into_iter().filter(|&span| span > 1);
                low_delay
                    .into_iter()
                    .chain(hierarchies.map(|span| named(StructureKind::Hierarchical, span, 2)))
                    .flatten()
                    .collect()
            }
        };
        let (mut fitting, errors): (Vec<_>, Vec<_>) =
            gops.into_iter().map(|gop| self.admit(self.requirements.input_of(gop), false)).partition_result();
        if let (SubLayers::Like(own), false) = (&rules.sub_layers, fitting.is_empty()) {
            let top = |structure: &Structure| structure.rows().iter().map(|row| row.temporal_id).max();
            fitting.retain(|input| gop_of(input).is_ok_and(|gop| top(&gop.structure) == top(own)));
            if fitting.is_empty() {
                let message = "no GOP that the encoder follows within the limits keeps the input's sub-layers";
                return Err(Error::of(ErrorKind::Limit, message, "use fewer sub-layers, or another encoder"));
            }
        }
        if !fitting.is_empty() {
            return Ok(fitting);
        }
        let help = "raise the limits: x265 declares a DPB of at least 3";
        Err(errors
            .into_iter()
            .next()
            .unwrap_or_else(|| Error::of(ErrorKind::Limit, "no GOP is within the limits", help)))
    }

    /// The GOP of `rows`, with its default QP offsets lowered to the `qp_spread` if they exceed it.
    fn within_spread(&self, rows: Vec<Row>) -> Option<Structure> {
        let usual = Structure::new(rows.clone()).ok()?;
        let (lowest, offsets) = (usual.intra_qp_offset(), usual.qp_offsets());
        let highest = lowest + self.qp_bounds().spread;
        if offsets.iter().all(|&offset| offset <= highest) {
            return Some(usual);
        }
        let lowered =
            rows.into_iter().zip(offsets).map(|(row, offset)| Row { qp_offset: Some(highest.min(offset)), ..row });
        let mut structure = Structure::new(lowered.collect()).ok()?;
        structure.stated_intra_qp_offset = Some(lowest);
        Some(structure)
    }

    /// The lengths that a mini-GOP may have, in rising order.
    fn spans(&self) -> Vec<i32> {
        if let SubLayers::Like(own) = self.row_rules(None).sub_layers {
            return vec![own.rows()[0].poc];
        }
        let period = self.requirements.sequence.intra_period;
        let waited = self.limits().delay.map_or(u64::MAX, |delay| (delay as u64).saturating_add(1));
        let longest = waited.min(period.unwrap_or(u64::MAX)).min(LARGEST_SIZE as u64) as i32;
        let fills_period = |span: i32| period.is_some_and(|period| period.is_multiple_of(span as u64));
        (1..=longest)
            .filter(|&span| [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, longest].contains(&span) || fills_period(span))
            .collect()
    }

    /// A few mini-GOP lengths that differ widely: the longest from one power of 2 to the next. Lengths that divide the
    /// intra period are preferred.
    fn starting_spans(&self) -> Vec<i32> {
        let period = self.requirements.sequence.intra_period;
        let rank = |&span: &i32| (period.is_none_or(|period| period.is_multiple_of(span as u64)), span);
        let octaves = self.spans().into_iter().chunk_by(|&span| (span as u32).next_power_of_two());
        octaves.into_iter().filter_map(|(_, spans)| spans.max_by_key(rank)).collect()
    }

    /// The numbers of mini-GOPs of `span` frames that a GOP may have, in rising order.
    fn counts(&self, span: i32) -> Vec<i32> {
        let unit = if let SubLayers::Like(own) = self.row_rules(None).sub_layers { own.size() as i32 } else { 1 };
        let period = self.requirements.sequence.intra_period;
        let suits = |count: i32| match period.map(|period| (period.is_multiple_of(span as u64), period)) {
            Some((true, period)) if period <= 4 * LARGEST_SIZE as u64 => period.is_multiple_of((span * count) as u64),
            _ => (span * count / unit.max(span)).count_ones() == 1,
        };
        (1..=LARGEST_SIZE.max(unit) / span).filter(|&count| (span * count) % unit == 0 && suits(count)).collect()
    }

    /// The numbers of mini-GOPs of `span` frames that bring the GOP size nearest to 8 and 16, and for low delay also
    /// 32.
    fn starting_counts(&self, span: i32) -> Vec<i32> {
        let nearest = |size: i32| self.counts(span).into_iter().min_by_key(|count| (span * count).abs_diff(size));
        let sizes = if span == 1 { &[8, 16, LARGEST_SIZE][..] } else { &[8, 16] };
        sizes.iter().copied().filter_map(nearest).dedup().collect()
    }

    /// The x265 settings that the search may use. They keep the input's sub-layers, and have B pictures only if the
    /// input allows B slices.
    pub fn x265_family(&self) -> Vec<Settings> {
        let TargetEncoder::X265(version) = self.target else { return Vec::new() };
        let rules = self.row_rules(None);
        let sub_layers = self.own.as_ref().map(|own| x265::Request::of(&own.structure).settings.sub_layers);
        let allows = |settings: &Settings| {
            (settings.b_frames == 0 || rules.slice_type == SliceType::B)
                && settings.refs <= rules.longest_lists[0].into()
                && match rules.sub_layers {
                    SubLayers::Like(_) => Some(settings.sub_layers) == sub_layers,
                    SubLayers::AtMost(count) => {
                        settings.sub_layers <= count && (settings.sub_layers != 2 || count == 2)
                    }
                }
        };
        x265::family(version, &self.requirements.sequence, &self.limits()).into_iter().filter(allows).collect()
    }

    /// For each starting span, the x265 settings with the deepest hierarchy and the most references, up to three.
    fn x265_starts(&self) -> Vec<Settings> {
        let family = self.x265_family();
        let richest = |span: i32| {
            let alike = family.iter().filter(|settings| settings.size() == span as usize && settings.refs <= 3);
            alike.max_by_key(|settings| (settings.sub_layers, settings.pyramid, settings.refs)).copied()
        };
        self.starting_spans().into_iter().filter_map(richest).collect()
    }

    /// The candidates that a search starts from: the anchor's pictures, and a few layouts that differ widely.
    pub fn starts(&self, anchor: &Gop) -> Vec<GopCandidate> {
        let (bounds, long_term) =
            (self.qp_bounds(), self.requirements.long_term.map(|rules| (rules.interval, rules.count)));
        let usual = |layout: GopLayout, references| GopCandidate::usual(layout, references, long_term, bounds);
        let mut own = usual(
            GopLayout::Anchor(anchor.structure.rows().iter().map(|row| row.poc).collect()),
            STARTING_REFERENCES[2],
        );
        if own.tiers() == [QpTier::Key] {
            own.intra_qp_offset = anchor.structure.intra_qp_offset();
        }
        let mut starts = vec![own.within(bounds, false)];
        if matches!(self.target, TargetEncoder::X265(_)) {
            for settings in self.x265_starts() {
                let layouts = self
                    .starting_counts(settings.size() as i32)
                    .into_iter()
                    .map(|count| GopLayout::X265(settings, count as usize));
                starts.extend(layouts.map(|layout| usual(layout, STARTING_REFERENCES[0])));
            }
            return starts;
        }
        for span in self.starting_spans() {
            for count in self.starting_counts(span) {
                // A deep hierarchy gains more than extra references do, so references are given up first to fit the
                // limits.
                let (deepest, richest) = (GopShape::new(span, count), if span > 2 { 2 } else { 0 });
                let shapes = (deepest.reorder.min(1)..=deepest.reorder)
                    .rev()
                    .map(|reorder| GopShape { reorder, ..deepest.clone() });
                let all = shapes.cartesian_product(&STARTING_REFERENCES[richest..]);
                starts.extend(
                    all.map(|(shape, &references)| usual(GopLayout::Free(shape), references))
                        .find(|start| self.realise(start, anchor).is_some()),
                );
            }
        }
        starts
    }

    /// The layouts that differ from `layout` in one respect.
    pub fn layouts_near(&self, layout: &GopLayout) -> Vec<GopLayout> {
        let beside = |all: Vec<i32>, own: i32| {
            let (lower, higher) = (all.iter().rfind(|&&other| other < own), all.iter().find(|&&other| other > own));
            [lower.copied(), higher.copied()].into_iter().flatten()
        };
        let count_for =
            |span: i32, size: i32| self.counts(span).into_iter().min_by_key(|count| (span * count).abs_diff(size));
        match layout {
            GopLayout::Anchor(_) => Vec::new(),
            GopLayout::Free(shape) => {
                let counts =
                    beside(self.counts(shape.span), shape.count).map(|count| GopShape { count, ..shape.clone() });
                let spans = beside(self.spans(), shape.span).chain(beside(self.starting_spans(), shape.span)).unique();
                let spans = spans.filter_map(|span| Some(GopShape::new(span, count_for(span, shape.size())?)));
                // A longer span may fit the limits only if it keeps the current shape's reorder depth.
                let spans = spans.flat_map(|other| {
                    [
                        GopShape { reorder: shape.reorder.clamp(other.reorder.min(1), other.reorder), ..other.clone() },
                        other,
                    ]
                });
                let depths = beside((1..=GopShape::new(shape.span, 1).reorder as i32).collect(), shape.reorder as i32);
                let depths = depths.map(|reorder| GopShape { reorder: reorder as u32, ..shape.clone() });
                counts.chain(spans).chain(depths).chain(shape.other_splits()).unique().map(GopLayout::Free).collect()
            }
            &GopLayout::X265(own, repeats) => {
                let (span, repeats) = (own.size() as i32, repeats as i32);
                let spans = beside(self.spans(), span).collect_vec();
                let is_near = |other: &Settings| match other.size() == own.size() {
                    true => other.refs.abs_diff(own.refs) + usize::from(other.pyramid != own.pyramid) == 1,
                    false => {
                        other.refs == own.refs
                            && other.pyramid == (other.b_frames > 1)
                            && spans.contains(&(other.size() as i32))
                    }
                };
                let others = self.x265_family().into_iter().filter(is_near);
                let others = others.filter_map(|other| Some((other, count_for(other.size() as i32, span * repeats)?)));
                let repeated = beside(self.counts(span), repeats).map(|count| (own, count));
                repeated.chain(others).map(|(settings, count)| GopLayout::X265(settings, count as usize)).collect()
            }
        }
    }

    /// The other long-term intervals and counts to try. The recovery period never changes, since receivers rely on it.
    pub fn long_term_near(&self, candidate: &GopCandidate) -> Vec<LongTermChoice> {
        let (Some((interval, count)), Some(stated)) = (candidate.long_term, self.requirements.long_term) else {
            return Vec::new();
        };
        let size = candidate.pictures.len() as u64;
        let intervals = [8, 16, LONGEST_INTERVAL].map(|frames: u64| Some(frames.next_multiple_of(size)));
        let counts = [count - 1, count + 1].into_iter().filter(|&count| (1..=MOST_LONG_TERM).contains(&count));
        // If long-term pictures serve for loss recovery, the receiver must already have one when it is needed. So their
        // interval stays as stated, and their count does not fall.
        let is_safe = |&(interval, count): &LongTermChoice| {
            stated.recovery_period.is_none() || (interval == stated.interval && count >= stated.count)
        };
        let others = intervals.into_iter().chain([stated.interval]).map(|interval| (interval, count));
        others.chain(counts.map(|count| (interval, count))).filter(is_safe).unique().collect()
    }
}
