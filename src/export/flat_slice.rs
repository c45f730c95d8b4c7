//! Slice data with no residual (H.265 7.3.8): intra slices decode to mid-grey, and all others are skipped.

use std::ops::Range;

use itertools::Itertools;

use crate::hevc::syntax::{Pps, Sps, nal};

use super::cabac::{CabacEncoder, Context};

/// A tile's columns and rows of CTBs.
pub type TileArea = (Range<usize>, Range<usize>);

/// The CABAC contexts that slices without residual use.
#[derive(Clone, Copy)]
struct Contexts {
    split_cu_flag: [Context; 3],
    cu_transquant_bypass_flag: Context,
    cu_skip_flag: [Context; 3],
    part_mode: Context,
    prev_intra_luma_pred_flag: Context,
    intra_chroma_pred_mode: Context,
    split_transform_flag: [Context; 3],
    cbf_luma: [Context; 2],
    cbf_chroma: Context,
}

impl Contexts {
    /// P and B slices have the same initial values for these contexts.
    fn new(intra: bool, slice_qp: i32) -> Self {
        let context = |init_value| Context::new(init_value, slice_qp);
        Self {
            split_cu_flag: if intra { [139, 141, 157] } else { [107, 139, 126] }.map(context),
            cu_transquant_bypass_flag: context(154),
            cu_skip_flag: [197, 185, 201].map(context),
            part_mode: context(184),
            prev_intra_luma_pred_flag: context(184),
            intra_chroma_pred_mode: context(63),
            split_transform_flag: [153, 138, 138].map(context),
            cbf_luma: [111, 141].map(context),
            cbf_chroma: context(94),
        }
    }
}

/// A slice's raster address, and its substreams with emulation prevention.
pub type FlatSlice = (usize, Vec<Vec<u8>>);

/// Codes the slice that has the CTBs `span` in coding order.
pub fn substreams(sps: &Sps, pps: &Pps, tiles: &[TileArea], span: Range<usize>, intra: bool) -> FlatSlice {
    let all =
        tiles.iter().flat_map(|tile| tile.1.clone().cartesian_product(tile.0.clone()).map(move |(y, x)| (x, y, tile)));
    let first_ctb = all.clone().nth(span.start).map_or(0, |(x, y, _)| y * sps.size_in_ctbs().0 + x);
    let fresh = Contexts::new(intra, 26 + pps.init_qp_minus26);
    let mut coder =
        FlatSliceWriter { sps, pps, intra, first_ctb, corner: (0, 0), encoder: CabacEncoder::new(), contexts: fresh };
    let (mut substreams, mut above) = (Vec::new(), fresh);
    for (count, (x, y, (columns, rows))) in all.skip(span.start).take(span.len()).enumerate() {
        if count > 0 {
            coder.encoder.go_on();
            let opens_tile = x == columns.start && y == rows.start;
            if opens_tile || (x == columns.start && pps.entropy_coding_sync_enabled_flag) {
                substreams.push(coder.encoder.finish());
                above = if opens_tile { fresh } else { above };
                coder.contexts = above;
            }
        }
        coder.corner = (columns.start, rows.start);
        coder.quadtree(x << sps.ctb_log2(), y << sps.ctb_log2(), sps.ctb_log2());
        if x == columns.start + 1 {
            above = coder.contexts;
        }
    }
    substreams.push(coder.encoder.finish());
    let escaped = |rbsp: Vec<u8>| {
        let mut bytes = Vec::new();
        nal::escape(&rbsp, &mut bytes);
        bytes
    };
    (first_ctb, substreams.into_iter().map(escaped).collect())
}

struct FlatSliceWriter<'a> {
    sps: &'a Sps,
    pps: &'a Pps,
    intra: bool,
    /// The raster address of the slice's first CTB.
    first_ctb: usize,
    /// The first CTB of the current tile.
    corner: (usize, usize),
    encoder: CabacEncoder,
    contexts: Contexts,
}

impl FlatSliceWriter<'_> {
    fn contains(&self, x: usize, y: usize) -> bool {
        x < self.sps.pic_width_in_luma_samples as usize && y < self.sps.pic_height_in_luma_samples as usize
    }

    /// Whether the block of this size around a sample lies inside the picture. Blocks split only where it does not.
    fn fits(&self, x: usize, y: usize, log2: u32) -> bool {
        self.contains(x | ((1 << log2) - 1), y | ((1 << log2) - 1))
    }

    /// The samples to the left of and above (`x`, `y`), as far as they are in this slice and tile.
    fn neighbours(&self, x: usize, y: usize) -> impl Iterator<Item = (usize, usize)> {
        let available = |&(x, y): &(usize, usize)| {
            let (x, y) = (x >> self.sps.ctb_log2(), y >> self.sps.ctb_log2());
            x >= self.corner.0 && y >= self.corner.1 && y * self.sps.size_in_ctbs().0 + x >= self.first_ctb
        };
        [x.checked_sub(1).map(|x| (x, y)), y.checked_sub(1).map(|y| (x, y))].into_iter().flatten().filter(available)
    }

    fn quadtree(&mut self, x: usize, y: usize, log2: u32) {
        let can_split = log2 > self.sps.min_cb_log2();
        if can_split && !self.fits(x, y, log2) {
            let half = 1 << (log2 - 1);
            for (x, y) in [(x, y), (x + half, y), (x, y + half), (x + half, y + half)] {
                if self.contains(x, y) {
                    self.quadtree(x, y, log2 - 1);
                }
            }
            return;
        }
        if can_split {
            let smaller = self.neighbours(x, y).filter(|&(x, y)| !self.fits(x, y, log2)).count();
            self.encoder.decision(&mut self.contexts.split_cu_flag[smaller], false);
        }
        if self.pps.transquant_bypass_enabled_flag {
            self.encoder.decision(&mut self.contexts.cu_transquant_bypass_flag, false);
        }
        if self.intra {
            self.intra_unit(log2);
        } else {
            // With one merge candidate, a skipped coding unit has no `merge_idx`.
            let skipped = self.neighbours(x, y).count();
            self.encoder.decision(&mut self.contexts.cu_skip_flag[skipped], true);
        }
    }

    fn intra_unit(&mut self, log2: u32) {
        let (sps, encoder, contexts) = (self.sps, &mut self.encoder, &mut self.contexts);
        if log2 == sps.min_cb_log2() {
            encoder.decision(&mut contexts.part_mode, true);
        }
        let least_pcm = sps.log2_min_pcm_luma_coding_block_size_minus3 + 3;
        if sps.pcm_enabled_flag
            && (least_pcm..=least_pcm + sps.log2_diff_max_min_pcm_luma_coding_block_size).contains(&log2)
        {
            encoder.go_on();
        }
        encoder.decision(&mut contexts.prev_intra_luma_pred_flag, true);
        // mpm_idx
        encoder.bypass(false);
        if sps.chroma_array_type() != 0 {
            encoder.decision(&mut contexts.intra_chroma_pred_mode, false);
        }
        self.transform_tree(log2, 0);
    }

    fn transform_tree(&mut self, log2: u32, depth: u32) {
        let (sps, encoder, contexts) = (self.sps, &mut self.encoder, &mut self.contexts);
        let split = log2 > sps.min_tb_log2() + sps.log2_diff_max_min_luma_transform_block_size;
        if !split && log2 > sps.min_tb_log2() && depth < sps.max_transform_hierarchy_depth_intra {
            encoder.decision(&mut contexts.split_transform_flag[5 - log2 as usize], false);
        }
        let chroma_flags = match sps.chroma_array_type() {
            _ if depth > 0 => 0,
            0 => 0,
            2 if !split || log2 == 3 => 4,
            _ => 2,
        };
        (0..chroma_flags).for_each(|_| encoder.decision(&mut contexts.cbf_chroma, false));
        if split {
            (0..4).for_each(|_| self.transform_tree(log2 - 1, depth + 1));
        } else {
            encoder.decision(&mut contexts.cbf_luma[usize::from(depth == 0)], false);
        }
    }
}
