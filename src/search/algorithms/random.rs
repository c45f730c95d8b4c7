//! The SplitMix64 random number generator. It is written here, in integers, because stored baselines need the same
//! numbers on every machine and with every version of our dependencies.

pub struct Random(pub u64);

impl Random {
    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ z >> 31
    }

    /// A uniform number in `0..count`, or 0 if that range is empty.
    pub fn below(&mut self, count: usize) -> usize {
        (((self.next() >> 32) * count as u64) >> 32) as usize
    }

    /// A number below `count` that is more often small than large.
    pub fn low(&mut self, count: usize) -> usize {
        let limit = self.below(count) + 1;
        self.below(limit)
    }

    /// An index, drawn in proportion to its weight, or 0 if no weight is above 0.
    pub fn weighted(&mut self, weights: &[f32]) -> usize {
        let uniform = (self.next() >> 32) as f32 / (1u64 << 32) as f32;
        let (mut left, mut chosen) = (uniform * weights.iter().sum::<f32>(), 0);
        for (index, &weight) in weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0) {
            (left, chosen) = (left - weight, index);
            if left < 0.0 {
                break;
            }
        }
        chosen
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    /// About -Log2 of a uniform number: each further whole number is passed half as often as the one before.
    pub fn exponential(&mut self) -> f64 {
        let bits = self.next();
        f64::from(bits.leading_zeros()) + (bits & 0xff) as f64 / 256.0
    }
}
