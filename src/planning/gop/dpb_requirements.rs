//! Finds what a sequence requires of the decoded picture buffer (DPB), by running a model of the DPB over it.

use itertools::Itertools;

use crate::hevc::{
    dpb::{Buffering, Dpb, Meter, MeteredPicture},
    syntax::LongTermRef,
};

use super::{
    Gop, Picture, Refresh, Schedule,
    derive::{Deriver, Restart, Shape},
};

/// With this many LSBs, a long-term entry names any frame without its MSBs.
const WHOLE_POC: u32 = u32::BITS;

/// What a run of pictures requires its parameter sets to declare.
#[derive(Clone, Debug, Default)]
pub struct DpbRequirements {
    /// For each sub-layer, the smallest buffer that outputs every picture in order.
    pub buffering: Vec<Buffering>,
    /// The widest range of POCs that a decoder holds at once.
    pub poc_span: u64,
    pub modifies_lists: bool,
    /// The first picture at which the buffer is fullest.
    pub fullest: Picture,
    /// The first picture that has the most others coded before it and shown after it.
    pub most_reordered: Picture,
}

impl DpbRequirements {
    /// The needs of all sub-layers together.
    pub fn highest(&self) -> Buffering {
        self.buffering.last().copied().unwrap_or_default()
    }

    /// The least requirements that cover both `self` and `other`.
    pub fn max(mut self, other: &Self) -> Self {
        self.buffering.resize(self.buffering.len().max(other.buffering.len()), self.highest());
        for (sub_layer, needs) in self.buffering.iter_mut().enumerate() {
            *needs = needs.max(other.buffering.get(sub_layer).copied().unwrap_or(other.highest()));
        }
        self.poc_span = self.poc_span.max(other.poc_span);
        self.modifies_lists |= other.modifies_lists;
        self
    }

    /// Runs `decoder` over `pictures`, the GOP that follows the frame `base`, and raises the requirements to cover it.
    fn add(&mut self, decoder: &mut ModelDecoder, base: i64, pictures: &[Picture]) {
        let before = self.highest();
        let mut reorder = before.reorder;
        for picture in pictures {
            let frame = base + i64::from(picture.poc);
            mark(&mut decoder.dpb, frame, picture);
            if picture.header().is_idr() {
                decoder.meter.restart();
            }
            let deltas = picture.rps.entries().iter().map(|entry| entry.delta);
            self.poc_span = self.poc_span.max(decoder.dpb.order().span(frame, deltas));
            self.modifies_lists |= picture.modifies(0) || picture.modifies(1);
            let temporal_id = picture.temporal_id;
            decoder.meter.add_picture(&MeteredPicture::in_dpb(frame, temporal_id, &decoder.dpb, |&id| Some(id)));
            decoder.dpb.store(frame, picture.header(), temporal_id);
            if decoder.meter.needs(usize::MAX).reorder > reorder {
                (reorder, self.most_reordered) = (decoder.meter.needs(usize::MAX).reorder, picture.clone());
            }
        }
        let fullest = pictures.iter().rev().zip(decoder.meter.recent_fullness()).max_by_key(|&(_, size)| size);
        if let Some((picture, _)) = fullest.filter(|&(_, size)| size > before.dpb_size) {
            self.fullest = picture.clone();
        }
        self.buffering.resize(self.buffering.len().max(decoder.meter.sub_layers()), before);
        for (sub_layer, needs) in self.buffering.iter_mut().enumerate() {
            *needs = needs.max(decoder.meter.needs(sub_layer));
        }
    }
}

/// A model decoder. Frame numbers serve as POCs, since only their differences matter. The DPB stores temporal ids.
#[derive(Clone, Debug, Default)]
struct ModelDecoder {
    dpb: Dpb<u8>,
    meter: Meter,
}

fn mark<T>(dpb: &mut Dpb<T>, frame: i64, picture: &Picture) {
    if picture.header().is_idr() {
        dpb.restart(drop);
    }
    let long_term = picture.long_term.iter().map(|entry| LongTermRef {
        poc_lsb: (frame + i64::from(entry.delta)) as u32,
        used: entry.used,
        msb_cycle: None,
    });
    dpb.mark(frame, &picture.rps, long_term, WHOLE_POC, drop);
}

impl Schedule {
    /// The DPB requirements of the planned pictures.
    pub fn dpb_requirements(&self) -> DpbRequirements {
        let (mut needs, mut decoder) = (DpbRequirements::default(), ModelDecoder::default());
        // Two repeats of each run cover every way in which one GOP follows another.
        self.placed(2).for_each(|(base, gop)| needs.add(&mut decoder, base, &gop.pictures));
        needs
    }

    /// For each picture of [`Self::counted`] and each of its long-term entries, the fewest POC LSBs that identify the
    /// entry's picture. `reorder` is the reorder depth that the SPS declares.
    pub fn naming_bits(&self, reorder: usize) -> Vec<Vec<u32>> {
        let mut dpb = Dpb::default();
        let pictures = self.placed(1).flat_map(|(base, gop)| gop.pictures.iter().map(move |picture| (base, picture)));
        let name = |(base, picture): (i64, &Picture)| {
            let frame = base + i64::from(picture.poc);
            let bits = picture
                .long_term
                .iter()
                .map(|entry| picture.naming_bits(dpb.order(), frame, entry.delta, reorder))
                .collect();
            mark(&mut dpb, frame, picture);
            dpb.store(frame, picture.header(), ());
            bits
        };
        pictures.map(name).collect()
    }
}

impl Gop {
    /// The DPB requirements of every sequence that a sequencer can make of this GOP: of any length, and with GOP ends,
    /// recovery pictures and random access points requested at any frame.
    ///
    /// Each long-term picture counts as an extra picture, although a short-term set may hold it too. They raise the DPB
    /// size only up to `room`: they are seldom all extra, and when they are, a walk can give one up.
    pub fn survey_any_sequence(&self, room: usize) -> DpbRequirements {
        let (deriver, size) = (Deriver::new(self), self.structure.size() as i32);
        let (period, start_up_gops) = (self.sequence.random_access_period(), self.structure.start_up_gops());
        let last_number =
            period.map_or(start_up_gops, |period| start_up_gops.min((period as usize - 1) / size as usize));
        let restarts = [Restart::Idr, Restart::Cra, Restart::Key].into_iter();
        let restarts = restarts.chain(self.long_term.map(|_| Restart::Recovery)).map(Some);
        let has_closed_gops = !self.sequence.leading_pictures && !self.structure.is_in_output_order();
        let whole = |number| deriver.pictures(Shape { number, last: size, restart: None, is_intra: false });

        let (mut needs, mut decoder, first) = (DpbRequirements::default(), ModelDecoder::default(), whole(0));
        needs.add(&mut decoder, 0, &[deriver.first()]);
        // Go one GOP further: the first GOP past the start-up follows a start-up GOP, so its needs can differ from the
        // next one's.
        for gop in 0..=last_number + 1 {
            let (number, base) = (gop.min(start_up_gops), gop as i64 * i64::from(size));
            let left = period.map_or(i64::MAX, |period| period as i64 - base);
            // Unless they are refilled, sets only grow during the start-up.
            let longest = if gop + 1 >= last_number || self.sequence.refill { left.min(size.into()) as i32 } else { 0 };
            for (last, restart) in (1..=longest).cartesian_product(restarts.clone().chain([None])) {
                let is_random_access = restart.is_some_and(Restart::is_random_access);
                let respects_closed_gops = !is_random_access || !has_closed_gops || last == 1;
                // The period's last frame is an IDR picture, or a CRA picture if that is the planned refresh.
                let ends_period =
                    restart == Some(Restart::Idr) || (is_random_access && self.sequence.refresh == Refresh::Cra);
                let can_come = respects_closed_gops && (i64::from(last) < left || ends_period);
                if !can_come {
                    continue;
                }
                let mut branch = decoder.clone();
                let pictures = deriver.pictures(Shape { number, last, restart, is_intra: is_random_access });
                needs.add(&mut branch, base, &pictures);
                if restart.is_some() && !is_random_access && left - i64::from(last) > size.into() {
                    needs.add(&mut branch, base + i64::from(last), &first);
                }
            }
            if left > size.into() {
                needs.add(&mut decoder, base, &whole(number));
            }
        }
        let long_term = self.long_term.map_or(0, |rules| rules.most_held(period));
        for sub_layer in &mut needs.buffering {
            sub_layer.dpb_size = (sub_layer.dpb_size + long_term).min(room.max(sub_layer.dpb_size));
        }
        needs
    }
}
