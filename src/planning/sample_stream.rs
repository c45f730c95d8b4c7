//! What a sample stream tells a plan, beyond its sets.

use crate::hevc::{
    pps_defaults::Class,
    syntax::{Pps, Sps, Vps},
};

#[derive(Clone, Debug)]
pub struct Sample {
    /// The parameter sets of its first picture, with the long-term candidates and the active counts that suit it.
    pub vps: Vps,
    pub sps: Sps,
    pub ppss: Vec<Pps>,
    /// Its slices, whichever PPS they use.
    pub classes: Vec<Class>,
    /// How often it sends a PPS.
    pub pps_copies: u64,
    /// The PPS ids that it does not use, lowest first.
    pub free_pps_ids: Vec<u32>,
}
