//! The buffer of a stream with a peak rate, as in an HRD without `cbr_flag`. The rate control keeps to it, and `verify`
//! checks it.

/// The share of the buffer that is full before the first picture. It is x264's and x265's default.
const FIRST_FULLNESS: f64 = 0.9;

/// A buffer that fills at the rate, up to its size. A picture that is larger than what the buffer holds is late.
#[derive(Clone, Copy, Debug)]
pub struct LeakyBucket {
    size: f64,
    /// The bits that it holds. This is negative while the rest of a late picture is arriving.
    fullness: f64,
}

impl LeakyBucket {
    pub fn new(size: f64) -> Self {
        Self { size, fullness: FIRST_FULLNESS * size }
    }

    /// Changes the size, and keeps the fullness as a share of it.
    pub fn resize(&mut self, size: f64) {
        self.fullness *= size / self.size;
        self.size = size;
    }

    /// Lets `bits` arrive, and returns what the buffer then holds.
    pub fn fill(&mut self, bits: f64) -> f64 {
        self.fullness = (self.fullness + bits).min(self.size);
        self.fullness
    }

    /// Removes a picture. A receiver that has fallen behind by a whole buffer is taken to start anew.
    pub fn take(&mut self, bits: f64) {
        self.fullness = (self.fullness - bits).max(-self.size);
    }
}
