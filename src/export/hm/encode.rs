//! The set and the lists that HM gives each picture (`TEncGOP::compressGOP`).
//!
//! A picture selects its row's set, or its start-up set, by index. A random access picture, or a picture whose set
//! names a missing picture, instead sends the entries that remain in its slice header. Once a GOP or an intra period
//! leaves the DPB unchanged, its repeats are counted and skipped, so the work does not grow with the number of frames.

use itertools::Itertools;

use crate::{
    hevc::{
        bits,
        dpb::{Meter, MeteredPicture},
        rps::{CodedSet, Coding, Rps, Selection},
        syntax::SliceType,
    },
    planning::gop::Refresh,
    support::error::{Error, Result},
};

use super::{
    refusal::refusal,
    rows::HmRows,
    table::{HmTable, predicted},
};

/// The width of `slice_pic_order_cnt_lsb`, for which HM has no option.
pub const POC_BITS: u32 = 8;
/// The farthest that a POC can be from that of `prevTid0Pic`, from which a decoder derives its MSBs.
const POC_REACH: u64 = 1 << (POC_BITS - 1);
/// The pictures that HM allocates beyond one GOP and the DPB that it declares.
const SPARE_BUFFERS: usize = 2;
/// The help text for a start-up set that HM garbles, as it does after filling the previous start-up set with a later
/// picture.
const MISPREDICTION_HELP: &str = "let each picture use or keep the later pictures of its GOP that are coded before it";

/// A picture of HM's stream, which also stands for its repeats in skipped GOPs and periods.
pub struct HmPicture {
    /// The picture's position in output order.
    pub frame: u64,
    /// How many pictures of the stream it stands for.
    pub count: u64,
    pub is_irap: bool,
    /// How the slice header gives the set. `None` in an IDR picture.
    pub selection: Option<Selection>,
    pub rps: Rps,
    /// RefPicList0 and RefPicList1, as delta POCs.
    pub lists: [Vec<i32>; 2],
}

/// The reference structure of HM's stream.
pub struct HmStream {
    pub frames: u64,
    /// Every picture but the first, in coding order.
    pub pictures: Vec<HmPicture>,
    pub meter: Meter,
}

impl HmStream {
    pub fn new(rows: &HmRows, table: &HmTable, frames: u64) -> Result<Self> {
        let mut meter = Meter::default();
        meter.add_picture(&MeteredPicture::new(0, 0, [].into_iter()));
        let stream = Self { frames, pictures: Vec::new(), meter };
        let mut encoder = HmEncoder { rows, table, stream, end: 0, passed: 0, held: vec![0], refreshing: None };
        encoder.check_poc_anchors()?;
        let period = rows.intra_period.unwrap_or(u64::MAX);
        let is_settled = |encoder: &HmEncoder<'_>| rows.refresh != Refresh::None || encoder.is_past_start_up();
        encoder.repeat((frames - 1) / period, period, is_settled, |encoder| encoder.period(period))?;
        encoder.period((frames - 1) % period)?;
        Ok(encoder.stream)
    }

    pub fn random_access_points(&self) -> u64 {
        1 + self.pictures.iter().filter(|picture| picture.is_irap).map(|picture| picture.count).sum::<u64>()
    }

    pub fn rps_bits(&self, table: &HmTable, copies: u64, slices_per_picture: u64) -> bits::Result<u64> {
        let mut bits = copies * table.table.bits()?.len() as u64;
        for picture in &self.pictures {
            if let Some(selection) = &picture.selection {
                bits += picture.count * slices_per_picture * table.table.selection_bits(selection)?.len() as u64;
            }
        }
        Ok(bits)
    }
}

/// HM's state while it codes. The POCs here leave out the skipped GOPs, so that the DPB sees no gap.
struct HmEncoder<'a> {
    rows: &'a HmRows,
    table: &'a HmTable,
    stream: HmStream,
    /// The last POC of the previous GOP.
    end: i64,
    /// How many frames were skipped.
    passed: u64,
    /// The POCs of the reference pictures in the DPB.
    held: Vec<i64>,
    /// The POC of a random access picture that has had no trailing picture yet.
    refreshing: Option<i64>,
}

impl HmEncoder<'_> {
    fn frame(&self, poc: i64) -> u64 {
        poc as u64 + self.passed
    }

    /// The intra period, if the start-up sets come again in each.
    fn refresh_period(&self) -> Option<u64> {
        self.rows.intra_period.filter(|_| self.rows.refresh != Refresh::None)
    }

    fn is_past_start_up(&self) -> bool {
        let since = self.frame(self.end) % self.refresh_period().unwrap_or(u64::MAX);
        self.table.start_up.iter().all(|&poc| poc as u64 <= since)
    }

    fn row_of(&self, poc: i64) -> usize {
        self.rows.structure.row_of((poc - self.end) as i32)
    }

    fn temporal_id_of(&self, poc: i64) -> u8 {
        self.rows.structure.rows()[self.row_of(poc)].temporal_id
    }

    /// Runs `step`, which codes `span` frames, `count` times. Once a step starts with `is_settled` true and leaves the
    /// DPB unchanged, the remaining steps would repeat it, so they are only counted.
    fn repeat(
        &mut self,
        count: u64,
        span: u64,
        is_settled: impl Fn(&Self) -> bool,
        step: impl Fn(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let buffer = |now: &Self| now.held.iter().chain(&now.refreshing).map(|poc| poc - now.end).collect_vec();
        for left in (0..count).rev() {
            let (before, first) = (is_settled(self).then(|| buffer(self)), self.stream.pictures.len());
            step(self)?;
            if before == Some(buffer(self)) {
                self.stream.pictures[first..].iter_mut().for_each(|picture| picture.count *= left + 1);
                self.passed += left * span;
                break;
            }
        }
        Ok(())
    }

    /// Codes `length` frames, of which only the last can end an intra period.
    fn period(&mut self, length: u64) -> Result<()> {
        let size = self.rows.structure.size() as u64;
        let Some(whole) = length.checked_sub(1).map(|before_last| before_last / size) else { return Ok(()) };
        self.repeat(whole, size, Self::is_past_start_up, |encoder| encoder.gop(size as usize))?;
        self.gop((length - whole * size) as usize)
    }

    fn gop(&mut self, length: usize) -> Result<()> {
        let structure = &self.rows.structure;
        let declared = self.table.declared.last().map_or(0, |sizes| sizes.dpb_size);
        if self.held.len() + length > structure.size() + declared + SPARE_BUFFERS {
            let why = format!(
                "its start-up sets would hold more pictures than it allocates, at frame {}",
                self.frame(self.end)
            );
            return Err(refusal(why, "give no picture more active references than it has references"));
        }
        let mut present = structure.rows().iter().positions(|row| row.poc as usize <= length);
        present.try_for_each(|index| self.picture(index))?;
        self.end += length as i64;
        Ok(())
    }

    fn picture(&mut self, index: usize) -> Result<()> {
        let row = &self.rows.structure.rows()[index];
        let poc = self.end + i64::from(row.poc);
        let frame = self.frame(poc);
        let is_intra = self.rows.intra_period.is_some_and(|period| frame.is_multiple_of(period));
        let is_irap = is_intra && self.rows.refresh != Refresh::None;
        let is_idr = is_irap && self.rows.refresh == Refresh::Idr;
        if let Some(irap) = self.refreshing.take_if(|irap| poc > *irap) {
            self.held.retain(|&other| other == irap);
        }
        if is_idr {
            self.held.clear();
        }
        if is_irap {
            self.refreshing = Some(poc);
        }

        let selection = self.select(index, poc, is_irap);
        let rps = self.table.table.resolve(&selection).rps.clone();
        if !is_intra && row.slice_type != SliceType::I && rps.refs().next().is_none() {
            return Err(self.no_references(row.poc, frame));
        }
        // HM asserts that each used picture is usable. Only a start-up set that it has garbled can fail that.
        let is_usable = |other: i64| {
            let may_be_used = self.table.referenced[self.row_of(other)] || other == 0;
            let id = self.temporal_id_of(other);
            self.held.contains(&other) && (id < row.temporal_id || (id == row.temporal_id && may_be_used))
        };
        if let Some(delta) = rps.refs().find(|&delta| !is_usable(poc + i64::from(delta))) {
            let why = format!("it would garble the start-up set of frame {frame} into {rps}, and crash on {delta}");
            return Err(refusal(why, MISPREDICTION_HELP));
        }

        self.held.retain(|other| rps.find((other - poc) as i32).is_some());
        let named = rps.entries().iter().map(|entry| poc + i64::from(entry.delta));
        let entries = named.map(|other| self.held.contains(&other).then(|| (other, self.temporal_id_of(other))));
        self.stream.meter.add_picture(&MeteredPicture::new(poc, row.temporal_id, entries));
        self.held.push(poc);
        // HM caps the lists at the size of the whole set, so they repeat pictures where some are only kept.
        let size =
            |list| if is_intra || list >= row.slice_type.lists() { 0 } else { row.longest_list().min(rps.len()) };
        let lists = [0, 1].map(|list| rps.list_order(list).cycle().take(size(list)).collect());
        let selection = (!is_idr).then_some(selection);
        self.stream.pictures.push(HmPicture { frame, count: 1, is_irap, selection, rps, lists });
        Ok(())
    }

    /// How HM signals a picture's set (`TEncTop::selectReferencePictureSet`, and
    /// `TComSlice::createExplicitReferencePictureSetFromReference`).
    fn select(&self, row: usize, poc: i64, is_irap: bool) -> Selection {
        let (sets, frame) = (&self.table.table.sets, self.frame(poc));
        let since = (frame - 1) % self.refresh_period().unwrap_or(u64::MAX) + 1;
        let start_up = self.table.start_up.iter().position(|&poc| poc as u64 == since);
        let index = start_up.map_or(row, |number| self.rows.structure.size() + number);
        let is_held = |delta: i32| self.held.contains(&(poc + i64::from(delta)));
        let is_missed = |delta: i32| !is_held(delta) && frame as i64 + i64::from(delta) >= 0;
        if !is_irap && !sets[index].rps.entries().iter().any(|entry| is_missed(entry.delta)) {
            return Selection::Indexed(index);
        }
        let left = sets[index].rps.remark(|entry| is_held(entry.delta).then_some(entry.used && !is_irap));
        // HM codes the remaining entries in the same way as the SPS set that they come from, even if that costs more.
        Selection::Inline(match sets[index].coding {
            Coding::Predicted { predictor, .. } => {
                predicted(left, &sets[index - 1].rps, sets.len() - (index - 1), predictor.delta_rps)
            }
            _ => CodedSet::explicit(left),
        })
    }

    /// The error for a P or B picture with no reference left. HM never turns such a picture into an I picture.
    fn no_references(&self, poc: i32, frame: u64) -> Error {
        let (size, frames) = (self.rows.structure.size() as u64, self.stream.frames);
        let whole = (frames - 1).next_multiple_of(size) + 1;
        let mut help = format!("let POC {poc} also use a picture that is always there");
        if frame.next_multiple_of(size) >= frames {
            help += &format!(", or end on a whole GOP with {whole} frames");
        } else if self.refreshing.is_some() && self.rows.refresh == Refresh::Idr {
            help += ", or refresh with CRA pictures";
        }
        refusal(format!("POC {poc} has no references left at frame {frame}, and HM crashes on that"), help)
    }

    /// Fails if decoders would lose count of the POC, which they derive from the last picture of sub-layer 0 whose NAL
    /// unit type is not `_N` (H.265 8.3.1).
    fn check_poc_anchors(&self) -> Result<()> {
        let rows = self.rows.structure.rows();
        let is_intra_only =
            rows.len() == 1 && (rows[0].slice_type == SliceType::I || self.rows.intra_period == Some(1));
        let has_anchor = rows.iter().zip(&self.table.referenced).any(|(row, &used)| used && row.temporal_id == 0);
        if is_intra_only
            || has_anchor
            || self.refresh_period().unwrap_or(u64::MAX).min(self.stream.frames - 1) <= POC_REACH
        {
            return Ok(());
        }
        Err(refusal(
            format!(
                "no picture of sub-layer 0 uses another, so decoders would lose count of its POCs after {POC_REACH}"
            ),
            format!("let POC {0} use -{0}, or refresh at least every {POC_REACH} pictures", rows.len()),
        ))
    }
}
