//! Turns the walk's next picture into DPB slots, syntax elements and bits, reusing its buffers for every picture.

use arrayvec::ArrayVec;

use crate::{
    hevc::{
        bits::{self, SyntaxError},
        dpb::{Dpb, Reference},
        rps::{MAX_PICTURES, Selection},
        syntax::{LongTermRef, MAX_ACTIVE},
    },
    planning::{
        gop::{Gop, MAX_LONG_TERM, Picture, Step},
        plan::Headers,
    },
};

use super::{
    BitString, FrameDependencies, LongTermEntry, PlannedPicture, ReferencePicture, ShortTermSet,
    dependencies::DependencyTracker, set_cache::SetCache,
};

/// More than any of a picture's bit strings takes.
const BIT_STRING_BYTES: usize = 256;
/// If the POC and the short-term set together take at most this many bits, the long-term entries start within the NAL
/// unit's first 64 bits.
const SAFE_PREFIX_BITS: usize = 24;

#[derive(Clone, Debug)]
pub struct Signaller {
    pub headers: Headers,
    sets: SetCache,
    repeat_headers: bool,
    /// The DPB of a decoder that gets every picture that is sent. It stores temporal ids.
    dpb: Dpb<u8>,
    dependencies: DependencyTracker,
    /// The slot of a dropped picture, which the next picture frees.
    dropped_slot: Option<u8>,
    /// The current picture.
    pub picture: PlannedPicture,
}

impl Signaller {
    pub fn new(gop: &Gop, headers: Headers, sets: SetCache) -> Self {
        let bits = || BitString::with_capacity(BIT_STRING_BYTES);
        let mut picture = PlannedPicture {
            dependencies: FrameDependencies::with_capacity(),
            long_term: Vec::with_capacity(MAX_LONG_TERM),
            references: Vec::with_capacity(MAX_PICTURES),
            lists: [(); 2].map(|()| Vec::with_capacity(MAX_ACTIVE)),
            list_entries: [(); 2].map(|()| Vec::with_capacity(MAX_ACTIVE)),
            freed_slots: Vec::with_capacity(MAX_PICTURES + 1),
            rps_bits: bits(),
            long_term_bits: bits(),
            active_bits: bits(),
            list_modification_bits: bits(),
            ..PlannedPicture::default()
        };
        let refs = &mut picture.header_references;
        refs.long_term.pics.reserve(MAX_LONG_TERM);
        refs.modification.0.iter_mut().for_each(|entries| entries.reserve(MAX_ACTIVE));
        let dependencies = DependencyTracker::new(gop, headers.sps.sps_max_sub_layers_minus1 as u8 + 1);
        let repeat_headers = gop.sequence.repeat_headers;
        Self { headers, sets, repeat_headers, dpb: Dpb::default(), dependencies, dropped_slot: None, picture }
    }

    /// Makes the picture of `step` the current one. [`Self::store`] or [`Self::discard`] must follow before the next.
    ///
    /// Fails only if the walk made a picture that no stream can have.
    pub fn signal(&mut self, step: Step<'_>) -> bits::Result {
        let (source, nal, picture) = (step.picture, step.picture.header(), &mut self.picture);
        (picture.frame, picture.poc) = (step.frame, step.poc as i32);
        picture.slice_pic_order_cnt_lsb = (step.poc & ((1 << self.headers.sps.poc_lsb_bits()) - 1)) as u32;
        (picture.nal_unit_type, picture.temporal_id) = (nal.nal_unit_type, nal.temporal_id);
        (picture.slice_type, picture.qp_offset) = (source.slice_type, source.qp_offset);
        picture.needs_parameter_sets = nal.is_irap() && (step.is_requested || self.repeat_headers);
        (picture.becomes_long_term, picture.is_reference) = (step.becomes_long_term, step.is_reference);
        let is_planned = self.code_short_term(source)?;
        self.code_long_term(step, is_planned)?;
        self.mark(step)?;
        self.code_lists(source)?;
        self.picture.slot = self.dpb.free_slot();
        self.dependencies.describe(step, &self.picture.references, &mut self.picture.dependencies);
        Ok(())
    }

    /// Counts the current picture as sent.
    pub fn store(&mut self) {
        let picture = &self.picture;
        self.dpb.store(picture.poc.into(), picture.header(), picture.temporal_id);
        self.dependencies.add(picture.slot, picture.temporal_id, picture.is_reference);
    }

    /// Counts the current picture as dropped.
    pub fn discard(&mut self) {
        self.dropped_slot = Some(self.picture.slot);
    }

    /// Codes the short-term set of `source`. Returns whether the set is one of the plan's.
    fn code_short_term(&mut self, source: &Picture) -> bits::Result<bool> {
        let (picture, mut is_planned) = (&mut self.picture, true);
        picture.rps.clone_from(&source.rps);
        if let Some(rps) = source.signalled() {
            let set = self.sets.get(rps)?;
            picture.header_references.selection.clone_from(&set.selection);
            (picture.short_term_set, is_planned) = (set.elements, set.is_planned);
            picture.rps_bits.0.rewrite(|writer| writer.append(&set.bits))?;
        } else {
            (picture.header_references.selection, picture.short_term_set) =
                (Selection::default(), ShortTermSet::default());
            picture.rps_bits.0.rewrite(|_| Ok(()))?;
        }
        picture.short_term_ref_pic_set_idx = match picture.header_references.selection {
            Selection::Indexed(index) => Some(index as u8),
            Selection::Inline(_) => None,
        };
        Ok(is_planned)
    }

    fn code_long_term(&mut self, step: Step<'_>, is_planned: bool) -> bits::Result {
        const UNCODABLE: SyntaxError = SyntaxError::Invalid("delta_poc_msb_cycle_lt", "would be negative");
        let (sps, set) = (&self.headers.sps, &mut self.picture.header_references.long_term);
        let (lsb_bits, reorder) = (sps.poc_lsb_bits(), sps.ordering.highest().max_num_reorder_pics as usize);
        let mut entries = ArrayVec::<LongTermRef, MAX_LONG_TERM>::new();
        for entry in &step.picture.long_term {
            let target = step.poc + i64::from(entry.delta);
            // After a loss, the receiver can hold any picture that was coded since the long-term one.
            let is_ambiguous = (step.repairs_loss && entry.delta.unsigned_abs() >> lsb_bits > 0)
                || step.picture.naming_bits(self.dpb.order(), step.poc, entry.delta, reorder) > lsb_bits;
            let cycle = || u32::try_from((step.poc >> lsb_bits) - (target >> lsb_bits)).map_err(|_| UNCODABLE);
            let msb_cycle = is_ambiguous.then(cycle).transpose()?;
            let named = LongTermRef { poc_lsb: (target & ((1 << lsb_bits) - 1)) as u32, used: entry.used, msb_cycle };
            entries.push(named);
        }
        // When the SPS has one candidate, its index has no bits, and libde265 can misread that index past bit 64 of the
        // NAL unit. Only a long inline set pushes it that far, and the entry is then spelled out instead. Planned
        // pictures are exempt, so that they keep the bits that the plan counted.
        let is_at_risk = sps.long_term.len() == 1 && lsb_bits as usize + self.picture.rps_bits.len() > SAFE_PREFIX_BITS;
        let candidates = if is_at_risk && !is_planned { &[][..] } else { &sps.long_term };
        set.set(&entries, candidates, lsb_bits).ok_or(UNCODABLE)?;
        self.picture.long_term.clear();
        self.picture.long_term.extend((0..).zip(&set.pics).map(|(index, pic)| LongTermEntry {
            lt_idx_sps: (index < set.num_long_term_sps).then_some(pic.lt_idx_sps),
            poc_lsb_lt: pic.poc_lsb_lt,
            used_by_curr_pic_lt_flag: pic.used_by_curr_pic_lt_flag,
            delta_poc_msb_cycle_lt: pic.delta_poc_msb_present_flag.then_some(pic.delta_poc_msb_cycle_lt),
        }));
        let is_present = sps.long_term_ref_pics_present_flag && !step.picture.header().is_idr();
        self.picture
            .long_term_bits
            .0
            .rewrite(|writer| if is_present { set.code(writer, &sps.long_term, sps.poc_lsb_bits()) } else { Ok(()) })
    }

    /// Marks the DPB as a decoder does, from the entries as they are coded, and lists the references with their slots.
    fn mark(&mut self, step: Step<'_>) -> bits::Result {
        let PlannedPicture { freed_slots, references, header_references, .. } = &mut self.picture;
        freed_slots.clear();
        freed_slots.extend(self.dropped_slot.take());
        if step.picture.header().is_idr() {
            self.dpb.restart(|dropped| freed_slots.push(dropped.slot));
        }
        let (long_term, lsb_bits) = (header_references.long_term.refs(), self.headers.sps.poc_lsb_bits());
        self.dpb.mark(step.poc, &step.picture.rps, long_term, lsb_bits, |dropped| freed_slots.push(dropped.slot));
        references.clear();
        for &Reference { poc, used, is_long_term, slot } in self.dpb.references() {
            let stored = slot.and_then(|slot| self.dpb.get(slot));
            let stored = stored.ok_or(SyntaxError::Invalid("a reference picture", "is not in the DPB"))?;
            let (frame, slot, temporal_id) = (step.frame.wrapping_add_signed(poc - step.poc), stored.slot, stored.data);
            references.push(ReferencePicture { frame, poc: poc as i32, slot, temporal_id, is_long_term, used });
        }
        Ok(())
    }

    fn code_lists(&mut self, source: &Picture) -> bits::Result {
        let (pps, picture) = (&self.headers.ppss[0], &mut self.picture);
        let refs = &mut picture.header_references;
        for (list, wanted) in source.lists.iter().enumerate() {
            let pool: ArrayVec<i32, MAX_PICTURES> = source.pool(list).take(MAX_PICTURES).collect();
            let entries = &mut refs.modification.0[list];
            entries.clear();
            // A request or a drop can leave a list that needs modification. If the PPS forbids that, the default list
            // serves.
            if pps.lists_modification_present_flag && source.modifies(list) {
                let place = |delta| pool.iter().position(|other| other == delta);
                entries.extend(wanted.iter().filter_map(place).map(|entry| entry as u32));
            }
            let delta = |index: usize| pool[entries.get(index).map_or(index % pool.len(), |&entry| entry as usize)];
            let held = |delta: i32| picture.references.iter().find(|held| held.poc - picture.poc == delta);
            picture.lists[list].clear();
            picture.lists[list].extend((0..wanted.len()).map(delta).filter_map(held));
            picture.list_entries[list].clone_from(entries);
        }
        let active = source.active();
        refs.num_ref_idx_active_override_flag = active.differ_from(pps.default_active());
        (refs.active, picture.num_ref_idx_active_override_flag) = (active, refs.num_ref_idx_active_override_flag);
        picture.active_bits.0.rewrite(|writer| match active.lists() {
            0 => Ok(()),
            lists => refs.code_active(writer, lists, pps.default_active()),
        })?;
        let is_present = pps.lists_modification_present_flag && source.can_modify();
        let bits = &mut picture.list_modification_bits.0;
        bits.rewrite(|writer| if is_present { refs.modification.code(writer, active, source.used()) } else { Ok(()) })
    }
}
