//! The arithmetic encoder of H.265 9.3, in its plainest form: probe streams and the example encoder need few bins.

#[rustfmt::skip]
const RANGE_TAB_LPS: [[u8; 4]; 63] = [
    [128, 176, 208, 240], [128, 167, 197, 227], [128, 158, 187, 216], [123, 150, 178, 205], [116, 142, 169, 195],
    [111, 135, 160, 185], [105, 128, 152, 175], [100, 122, 144, 166], [95, 116, 137, 158], [90, 110, 130, 150],
    [85, 104, 123, 142], [81, 99, 117, 135], [77, 94, 111, 128], [73, 89, 105, 122], [69, 85, 100, 116],
    [66, 80, 95, 110], [62, 76, 90, 104], [59, 72, 86, 99], [56, 69, 81, 94], [53, 65, 77, 89], [51, 62, 73, 85],
    [48, 59, 69, 80], [46, 56, 66, 76], [43, 53, 63, 72], [41, 50, 59, 69], [39, 48, 56, 65], [37, 45, 54, 62],
    [35, 43, 51, 59], [33, 41, 48, 56], [32, 39, 46, 53], [30, 37, 43, 50], [29, 35, 41, 48], [27, 33, 39, 45],
    [26, 31, 37, 43], [24, 30, 35, 41], [23, 28, 33, 39], [22, 27, 32, 37], [21, 26, 30, 35], [20, 24, 29, 33],
    [19, 23, 27, 31], [18, 22, 26, 30], [17, 21, 25, 28], [16, 20, 23, 27], [15, 19, 22, 25], [14, 18, 21, 24],
    [14, 17, 20, 23], [13, 16, 19, 22], [12, 15, 18, 21], [12, 14, 17, 20], [11, 14, 16, 19], [11, 13, 15, 18],
    [10, 12, 15, 17], [10, 12, 14, 16], [9, 11, 13, 15], [9, 11, 12, 14], [8, 10, 12, 14], [8, 9, 11, 13],
    [7, 9, 11, 12], [7, 9, 10, 12], [7, 8, 10, 11], [6, 8, 9, 11], [6, 7, 9, 10], [6, 7, 8, 9],
];

const TRANS_IDX_LPS: [u8; 63] = [
    0, 0, 1, 2, 2, 4, 4, 5, 6, 7, 8, 9, 9, 11, 11, 12, 13, 13, 15, 15, 16, 16, 18, 18, 19, 19, 21, 21, 22, 22, 23, 24,
    24, 25, 26, 26, 27, 27, 28, 29, 29, 30, 30, 30, 31, 32, 32, 33, 33, 33, 34, 34, 35, 35, 35, 36, 36, 36, 37, 37, 37,
    38, 38,
];

#[derive(Clone, Copy, Debug)]
pub struct Context {
    state: u8,
    most_probable: bool,
}

impl Context {
    /// Initialises a context variable as H.265 9.3.2.2 does.
    pub fn new(init_value: u8, slice_qp: i32) -> Self {
        let (slope, offset) = (i32::from(init_value >> 4) * 5 - 45, i32::from(init_value & 15) * 8 - 16);
        let state = (((slope * slice_qp.clamp(0, 51)) >> 4) + offset).clamp(1, 126) as u8;
        Self { state: if state > 63 { state - 64 } else { 63 - state }, most_probable: state > 63 }
    }
}

pub struct CabacEncoder {
    low: u32,
    range: u32,
    outstanding: usize,
    /// The bits put out so far. The first is an artefact of the algorithm, and not part of the code.
    bits: Vec<bool>,
}

impl CabacEncoder {
    pub fn new() -> Self {
        Self { low: 0, range: 510, outstanding: 0, bits: Vec::new() }
    }

    pub fn decision(&mut self, context: &mut Context, bin: bool) {
        let state = usize::from(context.state);
        let lps = u32::from(RANGE_TAB_LPS[state][(self.range >> 6 & 3) as usize]);
        self.range -= lps;
        if bin == context.most_probable {
            context.state = (context.state + 1).min(62);
        } else {
            (self.low, self.range) = (self.low + self.range, lps);
            context.most_probable ^= state == 0;
            context.state = TRANS_IDX_LPS[state];
        }
        self.renormalise();
    }

    pub fn bypass(&mut self, bin: bool) {
        self.shift(if bin { self.range } else { 0 });
    }

    /// Codes a terminating bin of 0.
    pub fn go_on(&mut self) {
        self.range -= 2;
        self.renormalise();
    }

    /// Codes a terminating bin of 1. Returns the code, with its stop bit and alignment, and starts afresh.
    pub fn finish(&mut self) -> Vec<u8> {
        (self.low, self.range) = (self.low + self.range - 2, 2);
        self.renormalise();
        self.put(self.low >> 9 & 1 == 1);
        self.bits.extend([self.low >> 8 & 1 == 1, true]);
        let byte = |bits: &[bool]| bits.iter().zip((0..8).rev()).map(|(&bit, place)| u8::from(bit) << place).sum();
        std::mem::replace(self, Self::new()).bits[1..].chunks(8).map(byte).collect()
    }

    fn renormalise(&mut self) {
        while self.range < 256 {
            self.shift(0);
            self.range <<= 1;
        }
    }

    /// Doubles `low` and adds `offset`. Its top bit is then put out, or held back while a carry could still change it.
    fn shift(&mut self, offset: u32) {
        self.low = 2 * self.low + offset;
        match self.low {
            ..512 => self.put(false),
            512..1024 => (self.low, self.outstanding) = (self.low - 512, self.outstanding + 1),
            1024.. => {
                self.low -= 1024;
                self.put(true);
            }
        }
    }

    fn put(&mut self, bit: bool) {
        self.bits.push(bit);
        self.bits.extend(std::iter::repeat_n(!bit, std::mem::take(&mut self.outstanding)));
    }
}
