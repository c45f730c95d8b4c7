//! Measures the DPB that a stream needs, separately for each declaration that its SPS units make. A declaration is an
//! SPS's DPB size, reorder depth and latency limit for every sub-layer.
//!
//! `verify` compares these needs with the declarations, and `rewrite` replaces the declarations with them.

use crate::hevc::{
    dpb::{Meter, MeteredPicture},
    syntax::Sps,
};

/// The most declarations that are measured.
pub const DECLARATIONS: usize = 64;

/// The needs of the pictures whose SPS units make the same declaration.
#[derive(Clone, Debug)]
pub struct Metered {
    /// The first SPS with this declaration.
    pub sps: Sps,
    /// The meter of those pictures. Its `sub_layers()` is 0 if no picture has used the declaration.
    pub meter: Meter,
}

/// A meter for each declaration, in the order in which the declarations first occur.
#[derive(Clone, Debug, Default)]
pub struct Meters {
    all: Vec<Metered>,
    /// Whether there were more than [`DECLARATIONS`], so that some pictures were not measured.
    pub has_too_many: bool,
}

impl Meters {
    /// Returns the index of the declaration of `sps`, or `None` if there is no room for another.
    ///
    /// Screen content coding counts as part of a declaration, because it can hold a picture twice, which a meter does
    /// not see.
    pub fn add_sps(&mut self, sps: &Sps) -> Option<usize> {
        let key = |sps: &Sps| (sps.sps_max_sub_layers_minus1, sps.extensions.sps_scc_extension_flag);
        let is_same = |known: &Metered| known.sps.ordering == sps.ordering && key(&known.sps) == key(sps);
        let index = self.all.iter().position(is_same).unwrap_or(self.all.len());
        if index == self.all.len() && index < DECLARATIONS {
            self.all.push(Metered { sps: sps.clone(), meter: Meter::default() });
        }
        self.has_too_many |= index == DECLARATIONS;
        (index < DECLARATIONS).then_some(index)
    }

    /// Call this before the first picture of each coded video sequence.
    pub fn restart(&mut self) {
        self.all.iter_mut().for_each(|known| known.meter.restart());
    }

    /// Measures the next picture, as [`Meter::add_picture`] does. Returns the index of its declaration if a need has
    /// grown.
    pub fn add_picture(&mut self, sps: &Sps, picture: &MeteredPicture) -> Option<usize> {
        self.add_sps(sps).filter(|&index| self.all[index].meter.add_picture(picture))
    }

    /// Whether a recent picture of this coded video sequence had this POC, under any declaration.
    pub fn has_shown(&self, poc: i64) -> bool {
        self.all.iter().any(|known| known.meter.has_shown(poc))
    }

    pub fn all(&self) -> &[Metered] {
        &self.all
    }
}
