//! Which set can be coded from which, and in how many bits.

use itertools::Itertools;
use rayon::prelude::*;

/// The entry of a matrix of bit counts where there is no such coding.
pub const NO_BITS: u8 = u8::MAX;
/// Fewer targets than this are not worth a thread.
const TARGETS_PER_THREAD: usize = 32;

#[derive(Clone, Copy, Debug)]
pub struct LinkSource {
    pub set: u16,
    pub bits: u8,
}

/// The bits of coding each set from each other one, where that is fewer than its explicit bits.
#[derive(Clone, Debug)]
pub struct Links {
    /// A row for each source, so that one source is offered to all sets in one vector loop.
    matrix: Vec<u8>,
    /// Each target's sources, cheapest first.
    sources: Vec<Vec<LinkSource>>,
}

impl Links {
    pub fn new(count: usize, bits: impl Fn(usize, usize) -> Option<u32> + Sync) -> Self {
        let sources_of = |target| {
            let link = |set| Some(LinkSource { set: set as u16, bits: bits(set, target)? as u8 });
            let mut sources = (0..count).filter(|&set| set != target).filter_map(link).collect_vec();
            sources.sort_unstable_by_key(|source| (source.bits, source.set));
            sources.shrink_to_fit();
            sources
        };
        let sources: Vec<_> = (0..count).into_par_iter().with_min_len(TARGETS_PER_THREAD).map(sources_of).collect();
        let mut matrix = vec![NO_BITS; count * count];
        for (target, sources) in sources.iter().enumerate() {
            for source in sources {
                matrix[usize::from(source.set) * count + target] = source.bits;
            }
        }
        Self { matrix, sources }
    }

    pub fn row(&self, source: usize) -> &[u8] {
        &self.matrix[source * self.sources.len()..][..self.sources.len()]
    }

    #[inline]
    pub fn get(&self, source: usize, target: usize) -> Option<u32> {
        let bits = self.matrix[source * self.sources.len() + target];
        (bits != NO_BITS).then_some(bits.into())
    }

    pub fn sources(&self, target: usize) -> &[LinkSource] {
        &self.sources[target]
    }
}
