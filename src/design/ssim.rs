//! The structural similarity of two luma planes, as x264, x265 and FFmpeg compute it: the mean over windows of 8x8
//! samples that lie 4 samples apart.

/// Each window consists of four blocks with this side.
const BLOCK: usize = 4;
const WINDOW_SAMPLES: f64 = 64.0;
/// The constants that keep the two quotients stable, scaled to sums over a window as those programs scale them.
const MEAN_CONSTANT: f64 = 0.01 * 0.01 * 255.0 * 255.0 * WINDOW_SAMPLES;
const VARIANCE_CONSTANT: f64 = 0.03 * 0.03 * 255.0 * 255.0 * WINDOW_SAMPLES * (WINDOW_SAMPLES - 1.0);

/// The SSIM of `decoded` against `source`. Each gives the rows of a plane that is `width` samples wide.
pub fn ssim<'a, T: Copy + Into<i32> + 'a>(
    width: usize,
    source: impl Iterator<Item = &'a [u8]>,
    decoded: impl Iterator<Item = &'a [T]>,
) -> f64 {
    // For each block: the sums of the source, of the decoded samples, of the squares of both, and of their products.
    let (mut above, mut blocks) = (Vec::new(), vec![[0; 4]; width / BLOCK]);
    let (mut total, mut windows) = (0.0, 0.0);
    for (line, (source, decoded)) in source.zip(decoded).enumerate() {
        let pairs = source.as_chunks::<BLOCK>().0.iter().zip(decoded.as_chunks::<BLOCK>().0);
        for (sums, (source, decoded)) in blocks.iter_mut().zip(pairs) {
            for (a, b) in source.iter().zip(decoded).map(|(&a, &b)| (i32::from(a), b.into())) {
                *sums = [sums[0] + a, sums[1] + b, sums[2] + a * a + b * b, sums[3] + a * b];
            }
        }
        if line % BLOCK == BLOCK - 1 {
            for (upper, lower) in above.windows(2).zip(blocks.windows(2)) {
                let sum =
                    |index: usize| f64::from(upper.iter().chain(lower).map(|sums: &[i32; 4]| sums[index]).sum::<i32>());
                total += window_ssim([0, 1, 2, 3].map(sum));
                windows += 1.0;
            }
            above = std::mem::replace(&mut blocks, vec![[0; 4]; width / BLOCK]);
        }
    }
    total / windows
}

fn window_ssim([a, b, squares, products]: [f64; 4]) -> f64 {
    let variances = squares * WINDOW_SAMPLES - a * a - b * b;
    let covariance = products * WINDOW_SAMPLES - a * b;
    (2.0 * a * b + MEAN_CONSTANT) * (2.0 * covariance + VARIANCE_CONSTANT)
        / ((a * a + b * b + MEAN_CONSTANT) * (variances + VARIANCE_CONSTANT))
}
