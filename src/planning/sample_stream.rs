//! What a plan takes from a sample of the encoder's output besides its sets: parameter sets and slice statistics.

use crate::hevc::{
    pps_defaults::Class,
    syntax::{Pps, Sps, Vps},
};

#[derive(Clone, Debug)]
pub struct Sample {
    /// The parameter sets of the stream's first picture, with the long-term candidates and the default active counts
    /// that suit the whole stream.
    pub vps: Vps,
    pub sps: Sps,
    pub ppss: Vec<Pps>,
    /// The stream's slices, grouped by their PPS-dependent values, whichever PPS they use.
    pub classes: Vec<Class>,
    /// How often the stream sends a PPS.
    pub pps_copies: u64,
    /// The PPS ids that the stream does not use, lowest first.
    pub free_pps_ids: Vec<u32>,
}
