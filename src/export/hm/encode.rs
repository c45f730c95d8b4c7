//! The set that HM signals for each picture (`TEncGOP::compressGOP`).
//!
//! A picture takes its row's set or its start-up set by index. If one of those pictures is missing, or it is a random
//! access picture, it writes what is left inline. Once a GOP or an intra period leaves the buffer as it found it, all
//! like it are counted and passed over, so the work does not grow with the frames.

use itertools::Itertools;

use crate::{
    hevc::{
        bits,
        dpb::{Meter, Shown},
        rps::{CodedSet, Coding, Rps, Selection},
        syntax::SliceType,
    },
    planning::gop::Refresh,
    support::error::{Error, Result},
};

use super::{
    refusal,
    rows::Rows,
    table::{HmTable, predicted},
};

/// Half the range of HM's `slice_pic_order_cnt_lsb`, which always has 8 bits.
const POC_REACH: u64 = 128;
/// The pictures that HM allocates beyond one GOP and the DPB that it declares.
const SPARE_BUFFERS: usize = 2;
/// HM garbles a start-up set when it has filled the one before with a later picture.
const MISPREDICTION_HELP: &str = "let each picture use or keep the later pictures of its GOP that are coded before it";

/// A picture, which stands for `count` like it.
pub struct Coded {
    /// Its place in output order.
    pub frame: u64,
    pub count: u64,
    pub is_irap: bool,
    /// `None` in an IDR picture.
    pub selection: Option<Selection>,
    pub rps: Rps,
}

/// All that HM's stream says of references.
pub struct Stream {
    pub frames: u64,
    /// All but the first.
    pub pictures: Vec<Coded>,
    pub meter: Meter,
}

impl Stream {
    pub fn new(rows: &Rows, table: &HmTable, frames: u64) -> Result<Self> {
        let mut meter = Meter::default();
        meter.add(Shown { poc: 0, temporal_id: 0, is_output: true, set_size: 0 }, [].into_iter());
        let stream = Self { frames, pictures: Vec::new(), meter };
        let mut encoder = Encoder { rows, table, stream, end: 0, passed: 0, held: vec![0], refreshing: None };
        encoder.check_poc_anchors()?;
        let period = rows.intra_period.unwrap_or(u64::MAX);
        let is_settled = |encoder: &Encoder<'_>| rows.refresh != Refresh::None || encoder.is_past_start_up();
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

/// Its POCs leave out the GOPs that were passed over, so that the buffer sees no gap.
struct Encoder<'a> {
    rows: &'a Rows,
    table: &'a HmTable,
    stream: Stream,
    /// The last POC of the GOP before.
    end: i64,
    /// The frames that were passed over.
    passed: u64,
    held: Vec<i64>,
    /// A random access picture that has had no trailing picture yet.
    refreshing: Option<i64>,
}

impl Encoder<'_> {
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

    fn layer_of(&self, poc: i64) -> u8 {
        self.rows.structure.rows()[self.row_of(poc)].temporal_id
    }

    /// Takes `count` steps of `span` frames each.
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

    /// `length` frames, of which only the last can be an intra period's.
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
            return Err(self.bereft(row.poc, frame));
        }
        // Only a start-up set that HM has mispredicted can fail these assertions of its own.
        let is_usable = |other: i64| {
            let may_be_used = self.table.referenced[self.row_of(other)] || other == 0;
            let layer = self.layer_of(other);
            self.held.contains(&other) && (layer < row.temporal_id || (layer == row.temporal_id && may_be_used))
        };
        if let Some(delta) = rps.refs().find(|&delta| !is_usable(poc + i64::from(delta))) {
            let why = format!("it would garble the start-up set of frame {frame} into {rps}, and crash on {delta}");
            return Err(refusal(why, MISPREDICTION_HELP));
        }

        self.held.retain(|other| rps.find((other - poc) as i32).is_some());
        let held = self.held.iter().map(|&other| (other, self.layer_of(other))).collect_vec();
        let shown = Shown { poc, temporal_id: row.temporal_id, is_output: true, set_size: rps.len() };
        self.stream.meter.add(shown, held.into_iter());
        self.held.push(poc);
        self.stream.pictures.push(Coded { frame, count: 1, is_irap, selection: (!is_idr).then_some(selection), rps });
        Ok(())
    }

    /// `TEncTop::selectReferencePictureSet`, `TComSlice::createExplicitReferencePictureSetFromReference`.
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
        // Coded as the set that it is cut from, whatever that costs.
        Selection::Inline(match sets[index].coding {
            Coding::Predicted { predictor, .. } => {
                predicted(left, &sets[index - 1].rps, sets.len() - (index - 1), predictor.delta_rps)
            }
            _ => CodedSet::explicit(left),
        })
    }

    /// HM never turns a P or B picture into an I picture.
    fn bereft(&self, poc: i32, frame: u64) -> Error {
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

    /// A decoder derives each POC from the last picture of layer 0 whose type is not `_N` (H.265 8.3.1).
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
                "no picture of temporal layer 0 uses another, so decoders would lose count of its POCs after {POC_REACH}"
            ),
            format!("let POC {0} use -{0}, or refresh at least every {POC_REACH} pictures", rows.len()),
        ))
    }
}
