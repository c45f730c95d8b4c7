//! A small real HEVC encoder. It writes slice data only: every header, and every choice of references, is rpsopt's.
//!
//! Each 16x16 block is either sent as raw PCM samples, or copied without motion from one reference picture or from the
//! average of two. There is no residual and no loop filter, so the reconstruction is simply what was chosen.

// The arithmetic coder of rpsopt's probe streams has no dependencies, so it serves here too.
#[path = "../../src/export/cabac.rs"]
#[allow(dead_code)]
mod cabac;

use rpsopt::{EmulationPrevention, PlannedPicture, Sequencer, SliceHeaderWriter, SliceParameters, SliceType};

use cabac::{CabacEncoder, Context};

/// The `[tools]` that this encoder has.
pub const TOOLS: &str = "[tools]\nctb_size = 16\nmin_cb_size = 16\nmax_tb_size = 16\npcm = true\npcm_sizes = [16, 16]\ndeblocking = false\n";
pub const BLOCK_SIZE: usize = 16;
const LUMA_SAMPLES: usize = BLOCK_SIZE * BLOCK_SIZE;
const BASE_QP: i32 = 30;
/// A block is sent raw if the best prediction is off by more than this, in the mean over its luma samples.
const TOLERANCE: usize = 6;
const BLOCKS_PER_SLICE: usize = 13;
const START_CODE: [u8; 4] = [0, 0, 0, 1];

/// A block's 8-bit samples in the order of pcm_sample( ): 16x16 of luma, then 8x8 of Cb and 8x8 of Cr.
pub type Block = [u8; LUMA_SAMPLES * 3 / 2];

/// A 4:2:0 frame, as its blocks in raster order.
#[derive(Clone, Default)]
pub struct Frame(pub Vec<Block>);

impl Frame {
    /// The frame as planar YUV, given the number of blocks in a row.
    pub fn to_yuv(&self, columns: usize) -> Vec<u8> {
        let mut yuv = Vec::new();
        for (start, side) in [(0, BLOCK_SIZE), (LUMA_SAMPLES, BLOCK_SIZE / 2), (LUMA_SAMPLES * 5 / 4, BLOCK_SIZE / 2)] {
            for (row, line) in self.0.chunks(columns).flat_map(|row| (0..side).map(move |line| (row, line))) {
                row.iter().for_each(|block| yuv.extend(&block[start + line * side..][..side]));
            }
        }
        yuv
    }
}

/// For list 0 and list 1, the entry that a block is predicted from, if any.
type Prediction = [Option<usize>; 2];

pub struct PcmEncoder {
    parameter_sets: Vec<u8>,
    headers: SliceHeaderWriter,
    /// The reconstructed reference pictures, by their DPB slots.
    slots: Vec<Frame>,
}

impl PcmEncoder {
    /// An encoder for the pictures of `sequencer`, which must have been planned with [`TOOLS`].
    pub fn new(sequencer: &Sequencer) -> Self {
        let sets = sequencer.parameter_sets();
        Self {
            parameter_sets: sets.units().flat_map(|unit| START_CODE.iter().chain(unit)).copied().collect(),
            headers: sequencer.slice_header_writer(),
            slots: vec![Frame::default(); sets.dpb_sizes[sets.dpb_sizes.len() - 1] as usize],
        }
    }

    /// Codes `source` as `picture`. Returns its access unit in Annex B, and the frame that a decoder will show.
    pub fn encode(&mut self, picture: &PlannedPicture, source: &Frame) -> rpsopt::Result<(Vec<u8>, Frame)> {
        let mut bytes = if picture.needs_parameter_sets { self.parameter_sets.clone() } else { Vec::new() };
        let (qp, mut reconstruction) = (BASE_QP + picture.qp_offset, Frame::default());
        for blocks in source.0.chunks(BLOCKS_PER_SLICE) {
            let slice = SliceParameters::new(reconstruction.0.len() as u32, qp);
            bytes.extend(START_CODE);
            bytes.extend(self.headers.write(picture, &slice, EmulationPrevention::Insert)?);
            let mut data = SliceData::new(picture, qp);
            for (index, block) in blocks.iter().enumerate() {
                let choice = self.predict(picture, reconstruction.0.len(), block);
                match choice {
                    Some((prediction, _)) => data.inter_unit(prediction),
                    None => data.pcm_unit(block),
                }
                data.end_of_slice_segment_flag(index + 1 == blocks.len());
                reconstruction.0.push(choice.map_or(*block, |(_, predicted)| predicted));
            }
            append_escaped(&data.bytes, &mut bytes);
        }
        if picture.is_reference {
            self.slots[usize::from(picture.slot)].clone_from(&reconstruction);
        }
        Ok((bytes, reconstruction))
    }

    /// The best prediction of `block`, which is at `address`, with its samples. `None` if none is good enough.
    fn predict(&self, picture: &PlannedPicture, address: usize, block: &Block) -> Option<(Prediction, Block)> {
        let entries = |list: usize| (0..picture.lists[list].len()).map(Some).chain([None]);
        let samples = |list: usize, entry: Option<usize>| {
            entry.map(|entry| &self.slots[usize::from(picture.lists[list][entry].slot)].0[address])
        };
        let predicted = |prediction: Prediction| match (samples(0, prediction[0]), samples(1, prediction[1])) {
            (Some(a), Some(b)) => Some(std::array::from_fn(|i| (u16::from(a[i]) + u16::from(b[i])).div_ceil(2) as u8)),
            (a, b) => a.or(b).copied(),
        };
        let error = |other: &Block| (0..LUMA_SAMPLES).map(|i| usize::from(block[i].abs_diff(other[i]))).sum::<usize>();
        let predictions = entries(0).flat_map(|first| entries(1).map(move |second| [first, second]));
        let best = predictions.filter_map(|p| Some((p, predicted(p)?))).min_by_key(|(_, samples)| error(samples));
        best.filter(|(_, samples)| error(samples) <= TOLERANCE * LUMA_SAMPLES)
    }
}

/// Writes slice_segment_data( ) (H.265 7.3.8), in which each CTB is one coding unit.
struct SliceData {
    slice_type: SliceType,
    list_sizes: [u8; 2],
    cabac: CabacEncoder,
    bytes: Vec<u8>,
    cu_skip_flag: Context,
    pred_mode_flag: Context,
    part_mode: Context,
    merge_flag: Context,
    inter_pred_idc: [Context; 2],
    ref_idx: [Context; 2],
    abs_mvd_greater0_flag: Context,
    mvp_flag: Context,
    rqt_root_cbf: Context,
}

impl SliceData {
    fn new(picture: &PlannedPicture, qp: i32) -> Self {
        // The initial values are from the tables of H.265 9.3.2.2.
        let context = |init_value| Context::new(init_value, qp);
        let by_type = |in_p, in_b| context(if picture.slice_type == SliceType::P { in_p } else { in_b });
        Self {
            slice_type: picture.slice_type,
            list_sizes: picture.active(),
            cabac: CabacEncoder::new(),
            bytes: Vec::new(),
            cu_skip_flag: context(197),
            pred_mode_flag: by_type(149, 134),
            part_mode: context(if picture.slice_type == SliceType::I { 184 } else { 154 }),
            merge_flag: by_type(110, 154),
            inter_pred_idc: [95, 31].map(context),
            ref_idx: [153, 153].map(context),
            abs_mvd_greater0_flag: by_type(140, 169),
            mvp_flag: context(168),
            rqt_root_cbf: context(79),
        }
    }

    /// The start of a coding unit that is not skipped, and is one prediction unit.
    fn start_unit(&mut self, is_intra: bool) {
        if self.slice_type != SliceType::I {
            self.cabac.decision(&mut self.cu_skip_flag, false);
            self.cabac.decision(&mut self.pred_mode_flag, is_intra);
        }
        self.cabac.decision(&mut self.part_mode, true);
    }

    fn pcm_unit(&mut self, block: &Block) {
        self.start_unit(true);
        // `pcm_flag` ends the arithmetic code, which starts afresh after the samples.
        self.bytes.extend(self.cabac.finish());
        self.bytes.extend(block);
    }

    /// Every motion vector of the stream is 0, so every predictor is, and a difference of 0 keeps it so.
    fn inter_unit(&mut self, prediction: Prediction) {
        self.start_unit(false);
        self.cabac.decision(&mut self.merge_flag, false);
        if self.slice_type == SliceType::B {
            let uses_both = prediction.iter().all(Option::is_some);
            self.cabac.decision(&mut self.inter_pred_idc[0], uses_both);
            if !uses_both {
                self.cabac.decision(&mut self.inter_pred_idc[1], prediction[1].is_some());
            }
        }
        for (entry, size) in prediction.into_iter().zip(self.list_sizes) {
            let Some(entry) = entry else { continue };
            // `ref_idx_lX` is truncated unary, and only its first two bins have contexts.
            for bin in 0..(entry + 1).min(usize::from(size) - 1) {
                match self.ref_idx.get_mut(bin) {
                    Some(context) => self.cabac.decision(context, bin < entry),
                    None => self.cabac.bypass(bin < entry),
                }
            }
            self.cabac.decision(&mut self.abs_mvd_greater0_flag, false);
            self.cabac.decision(&mut self.abs_mvd_greater0_flag, false);
            self.cabac.decision(&mut self.mvp_flag, false);
        }
        self.cabac.decision(&mut self.rqt_root_cbf, false);
    }

    fn end_of_slice_segment_flag(&mut self, is_last: bool) {
        if is_last { self.bytes.extend(self.cabac.finish()) } else { self.cabac.go_on() }
    }
}

/// Appends slice data with emulation prevention. It follows a header, whose last byte is never 0.
fn append_escaped(data: &[u8], unit: &mut Vec<u8>) {
    for &byte in data {
        if byte <= 3 && unit.ends_with(&[0, 0]) {
            unit.push(3);
        }
        unit.push(byte);
    }
}
