//! What the model charges for each kind of syntax, in place of an entropy coder.
//!
//! The values were fitted so that the model ranks GOPs as HM 18 does, on the four clips of `benches/design.py`. That
//! script's `rank` measures the agreement. The values are not HEVC's true costs: each also stands in for tools that the
//! model lacks.

/// The cost of one bit. The model counts in sixteenths of a bit.
pub const BIT: i32 = 16;

/// Costs are in sixteenths of a bit, unless a field says otherwise.
pub struct Tuning {
    /// A block that takes a neighbour's motion and has no residual.
    pub skip: i32,
    /// A block that takes a neighbour's motion and has a residual.
    pub merge: i32,
    /// Each step down the list of merge candidates.
    pub merge_index: i32,
    /// An inter block that signals its own motion, not counting its vectors and reference indices.
    pub inter: i32,
    /// Each step down a reference picture list.
    pub reference_index: i32,
    /// A second vector, next to the first, into the same reference.
    pub same_reference: i32,
    /// Each bit of a vector difference's Exp-Golomb code.
    pub vector_bit: i32,
    /// An intra block, and its extra cost in a P or B picture.
    pub intra: i32,
    pub intra_among_inter: i32,
    /// Splitting a block into four.
    pub split: i32,
    /// A transform block with coefficients, and one without.
    pub coded: i32,
    pub uncoded: i32,
    /// Splitting a tile into four transform blocks.
    pub tiny: i32,
    /// Each coefficient that is not 0.
    pub coefficient: i32,
    /// Each doubling of a coefficient's level.
    pub magnitude: i32,
    /// Each scan diagonal up to the last one that has a nonzero coefficient.
    pub diagonal: i32,
    /// The quantiser's rounding offset in inter and in intra blocks, in 64ths of a step.
    pub inter_rounding: i32,
    pub intra_rounding: i32,
    /// The factor by which an I picture's bits are scaled, in thousandths.
    pub intra_share: i32,
    /// The model codes no chroma. To allow for it, a picture's bits grow by this many thousandths for each step that
    /// the chroma QP is below the luma QP.
    pub intra_chroma: i32,
    pub inter_chroma: i32,
    /// A block whose rate-distortion cost in skip mode is below this is skipped without trying other modes.
    pub early_skip: i32,
    /// A block whose rate-distortion cost is below this is not split.
    pub early_whole: i32,

    /// The largest step across a block edge that is smoothed, in 64ths of the quantiser's step.
    pub deblocking: i32,
}

pub const TUNING: Tuning = Tuning {
    skip: 16,
    merge: 60,
    merge_index: 20,
    inter: 170,
    reference_index: 12,
    same_reference: 16,
    vector_bit: 15,
    intra: 64,
    intra_among_inter: 56,
    split: 32,
    coded: 48,
    uncoded: 8,
    tiny: 24,
    coefficient: 37,
    magnitude: 26,
    diagonal: 36,
    inter_rounding: 18,
    intra_rounding: 24,
    intra_share: 970,
    intra_chroma: 25,
    inter_chroma: 15,
    early_skip: 640,
    early_whole: 1600,

    deblocking: 8,
};
