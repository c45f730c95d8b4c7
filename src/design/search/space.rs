//! Which GOPs a design may have: the input's rules, and those of the encoder that must follow it.

use itertools::Itertools;

use super::{
    candidate::{GopCandidate, GopLayout, LongTermChoice, PictureChoice, QpBounds},
    rows::{RowRules, SubLayers},
};
use crate::{
    design::{
        options::TargetEncoder,
        trial::{Encoder, for_frames, gop_of, with_whole_gops},
    },
    export::{
        hm,
        x265::{self as x265_export, X265Options},
    },
    hevc::{
        dpb::SUB_LAYERS,
        syntax::{MAX_QP, MAX_USED, SliceType},
    },
    planning::{
        gop::{Gop, Limits, LongTerm, Row, Structure, x265},
        input::{Content, Input, Requirements},
        plan::ScheduledGop,
    },
    support::error::{Error, ErrorKind, Result},
};

/// The default `qp_spread`. It is the spread of HM's random access structure at QP 32.
const DEFAULT_QP_SPREAD: u32 = 12;
/// The longest lists that are tried, unless the input states `active_refs`. Longer ones slow every encoder down.
const DEFAULT_ACTIVE_REFS: u8 = 6;

/// The constraints on a design: the input's requirements, and the rules of the encoder that must code the GOP.
#[derive(Clone)]
pub struct Space<'a> {
    pub requirements: Requirements,
    pub(super) target: TargetEncoder,
    /// Whether HM must accept a design's `FrameN` rows. This is set if HM accepts the anchor's rows.
    suits_hm: bool,
    encoder: &'a dyn Encoder,
    /// The lengths of the excerpts. The target encoder must be able to code the GOP at each of these lengths.
    lengths: Vec<usize>,
    qp: u8,
    /// The input's own GOP, as it states it.
    pub(super) own: Option<Gop>,
}

impl<'a> Space<'a> {
    pub fn new(mut requirements: Requirements, target: TargetEncoder, encoder: &'a dyn Encoder, qp: u8) -> Self {
        let input = requirements.input();
        let own = input.and_then(|input| gop_of(input).ok()).cloned();
        let target = match target {
            TargetEncoder::Any if input.is_some_and(|input| input.hm_columns.is_some()) => TargetEncoder::Hm,
            TargetEncoder::Any if requirements.sequence.x265_rules => {
                let needs_v4 =
                    own.as_ref().is_some_and(|own| x265::Request::of(&own.structure).settings.is_hierarchy());
                TargetEncoder::X265(if needs_v4 { x265::X265Version::V4 } else { x265::X265Version::V3_5 })
            }
            other => other,
        };
        if own.as_ref().is_some_and(|own| own.structure.is_in_output_order()) {
            // A low-delay input asks for a low-delay design, unless it states a delay limit of its own.
            requirements.limits.delay.get_or_insert(0);
        }
        Self { requirements, target, suits_hm: false, encoder, lengths: Vec::new(), qp, own }
    }

    pub fn with_lengths(self, lengths: impl Iterator<Item = usize>) -> Self {
        Self { lengths: lengths.unique().collect(), ..self }
    }

    /// The space under wider `limits`. A longer delay buys little without B slices and a hierarchy of sub-layers, so it
    /// also frees the design from the input's slice type and sub-layers.
    pub(super) fn widened(&self, limits: Limits) -> Self {
        let mut wider = self.clone();
        if limits.delay != self.requirements.limits.delay {
            wider.own = None;
            wider.requirements.switch_points = None;
        }
        wider.requirements.limits = limits;
        wider
    }

    /// What `input`, which was found in a wider space, lacks of this one's rules besides the delay and the DPB size.
    pub fn given_up_by(&self, input: &Input) -> Vec<&'static str> {
        let (Ok(gop), rules) = (gop_of(input), self.row_rules(None)) else { return Vec::new() };
        let (rows, limits) = (gop.structure.rows(), self.requirements.limits);
        let has_b = rows.iter().any(|row| row.slice_type == SliceType::B);
        let breaks = |limits: Limits| ScheduledGop::new(Gop { limits, ..gop.clone() }, input.video, None).is_err();
        let (Limits { active_refs, total_active_refs, reorder, level_idc, .. }, free) = (limits, Limits::default());
        let has_other_layers = matches!(&rules.sub_layers, SubLayers::Like(own)
            if rows.iter().any(|row| row.temporal_id != own.temporal_id_of(row.poc)));
        let losses = [
            (rules.slice_type == SliceType::P && has_b, "P slices only"),
            (has_other_layers, "the sub-layers"),
            (breaks(Limits { active_refs, total_active_refs, ..free }), "the limit on active references"),
            (breaks(Limits { reorder, ..free }), "the limit on reordering"),
            (breaks(Limits { level_idc, ..free }), "the level"),
        ];
        losses.into_iter().filter(|&(is_lost, _)| is_lost).map(|(_, what)| what).collect()
    }

    /// If HM accepts `anchor`, restricts the space to GOPs that HM accepts, so that a design can be exported wherever
    /// its anchor can.
    pub fn suit_hm_like(&mut self, anchor: &Input) {
        self.suits_hm = Self { suits_hm: true, ..self.clone() }.admit(anchor.clone(), false).is_ok();
    }

    /// The limits of a design, with the default `qp_spread` filled in. That default does not apply to the input's own
    /// GOP.
    pub(super) fn limits(&self) -> Limits {
        let stated = self.requirements.limits;
        Limits { qp_spread: stated.qp_spread.or(Some(DEFAULT_QP_SPREAD)), ..stated }
    }

    pub fn qp_bounds(&self) -> QpBounds {
        let spread = self.limits().qp_spread.unwrap_or_default().min(MAX_QP.into()) as i32;
        QpBounds { lowest: -i32::from(self.qp), highest: i32::from(MAX_QP - self.qp), spread }
    }

    pub(super) fn row_rules(&self, long_term: Option<LongTermChoice>) -> RowRules {
        let own = self.own.as_ref();
        let [mut l0, mut l1] = self.limits().active_refs.unwrap_or([DEFAULT_ACTIVE_REFS; 2]);
        let has_b = own.is_none_or(|own| own.structure.rows().iter().any(|row| row.slice_type == SliceType::B));
        [l0, l1] = self.limits().longest_lists([l0, if has_b { l1 } else { 0 }]);
        let slice_type = if has_b && l1 > 0 { SliceType::B } else { SliceType::P };
        let long_term = long_term.map_or(0, |(_, count)| count);
        // Long-term pictures follow short-term ones in list 0, so the short-term ones must leave room for them.
        l0 = l0.saturating_sub(long_term as u8).max(1);
        if slice_type == SliceType::P || self.target == TargetEncoder::Hm {
            l0 = if slice_type == SliceType::P { l0 } else { l0.min(l1) };
            l1 = l0;
        }
        let sub_layers = own.map_or(SubLayers::AtMost(SUB_LAYERS as u8), |own| {
            match own.structure.rows().iter().map(|row| row.temporal_id + 1).max().unwrap_or(1) {
                2.. if own.switch_points || own.structure.is_in_output_order() => {
                    SubLayers::Like(own.structure.clone())
                }
                count => SubLayers::AtMost(count),
            }
        });
        RowRules { sub_layers, slice_type, longest_lists: [l0, l1], most_used: MAX_USED.saturating_sub(long_term) }
    }

    /// A GOP of `structure` with the sequence and the limits of a design.
    pub(super) fn gop_of(&self, structure: Structure) -> Gop {
        let mut gop = Gop { limits: self.limits(), ..self.requirements.gop_of(structure) };
        if let Some(own) = &self.own {
            (gop.enhancement, gop.switch_points) = (own.enhancement.clone(), own.switch_points);
        }
        match self.target {
            TargetEncoder::Any => {}
            TargetEncoder::Hm => gop.sequence.refill = true,
            TargetEncoder::X265(_) => {
                gop.sequence.x265_rules = true;
                gop.sequence.refill = false;
                gop.sequence.leading_pictures &= !gop.sequence.has_unasked_radl();
            }
        }
        gop
    }

    /// `input` with its GOP fitted to its limits. Fails if it cannot keep to them, or the encoder cannot follow it.
    pub(super) fn admit(&self, input: Input, is_design: bool) -> Result<Input> {
        let scheduled = ScheduledGop::new(gop_of(&input)?.clone(), input.video, None)?;
        let input = Input { content: Content::Gop(scheduled.gop.clone()), ..input };
        let check = |input: &Input, ScheduledGop { gop, schedule, .. }: &ScheduledGop| match self.target {
            TargetEncoder::Hm if is_design => hm::check_follows(input, gop, schedule),
            TargetEncoder::Any if !self.suits_hm => Ok(()),
            TargetEncoder::Any | TargetEncoder::Hm => hm::export(input, gop, schedule, None).map(drop),
            TargetEncoder::X265(version) => x265_export::export(
                input,
                gop,
                schedule,
                &X265Options { version: Some(version), ..X265Options::default() },
            )
            .map(drop),
        };
        check(&input, &scheduled)?;
        if let Some(longer) = with_whole_gops(&scheduled.gop) {
            ScheduledGop::new(longer, input.video, None)?;
        }
        for &frames in &self.lengths {
            let (excerpted, scheduled) = for_frames(&input, frames)?;
            check(&excerpted, &scheduled)?;
        }
        if self.encoder.can_follow(&input) { Ok(input) } else { Err(cannot_follow(self.encoder.name())) }
    }

    /// Whether the input asks for intra pictures only, so that there are no references to choose.
    pub fn is_all_intra(&self) -> bool {
        self.own.as_ref().is_some_and(|own| own.structure.rows().iter().all(|row| row.slice_type == SliceType::I))
    }

    /// The HM export's warnings on where HM would code `input` differently. Empty unless the design is for HM.
    pub fn hm_warnings(&self, input: &Input) -> Result<Vec<String>> {
        if self.target != TargetEncoder::Hm {
            return Ok(Vec::new());
        }
        let ScheduledGop { gop, schedule, .. } = ScheduledGop::new(gop_of(input)?.clone(), input.video, None)?;
        Ok(hm::export(input, &gop, &schedule, None)?.warnings)
    }

    /// The input's own GOP under the design's options. `None` if the input has no GOP, and an error if its GOP cannot
    /// be the anchor.
    pub fn own_input(&self) -> Option<Result<Input>> {
        let (input, own) = self.requirements.input().zip(self.own.clone())?;
        let gop = Gop { sequence: self.requirements.sequence.clone(), limits: self.requirements.limits, ..own };
        Some(self.admit(Input { content: Content::Gop(gop), ..input.clone() }, false))
    }

    /// The input that `candidate` stands for. `None` if a design may not have it.
    pub fn realise(&self, candidate: &GopCandidate, anchor: &Gop) -> Option<Input> {
        let rules = self.row_rules(candidate.long_term);
        let rows = match &candidate.layout {
            GopLayout::Free(shape) => rules.rows(shape, &candidate.pictures)?,
            GopLayout::X265(settings, repeats) => settings.rows(*repeats),
            GopLayout::Anchor(_) => anchor.structure.rows().to_vec(),
        };
        let with_qp =
            |(row, picture): (Row, &PictureChoice)| Row { qp_offset: Some(picture.qp_offset), line: 0, ..row };
        let mut structure = Structure::new(rows.into_iter().zip(&candidate.pictures).map(with_qp).collect()).ok()?;
        structure.stated_intra_qp_offset = Some(candidate.intra_qp_offset);
        let mut gop = self.gop_of(structure);
        gop.long_term = gop.long_term.zip(candidate.long_term).map(|(rules, (interval, count))| LongTerm {
            interval,
            count,
            ..rules
        });
        if matches!(rules.sub_layers, SubLayers::Like(_)) && anchor.is_nested() && !gop.is_nested() {
            return None;
        }
        self.admit(self.requirements.input_of(gop), true).ok()
    }
}

fn cannot_follow(encoder: &str) -> Error {
    Error::of(ErrorKind::Unsupported, format!("{encoder} cannot follow this GOP"), "choose another encoder")
}
