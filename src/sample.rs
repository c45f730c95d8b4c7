//! What a sample stream tells a plan, beyond its sets.

use crate::hevc::{Pps, Sps, Vps};

#[derive(Clone, Debug)]
pub struct Sample {
    /// The parameter sets of its first picture.
    pub vps: Vps,
    pub sps: Sps,
    pub ppss: Vec<Pps>,
}
