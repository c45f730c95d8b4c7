//! Makes a small frame in 8-bit 4:2:0 that is as hard to code as the clip's own.
//!
//! Scaling down would average noise and detail away, and so overrate prediction from distant pictures. A frame that is
//! too large is instead represented by a mosaic of four tiles, one from each quarter. Only if those would be too small
//! for the frame's motion is the frame scaled down first.

use super::y4m::ClipFormat;

/// The least side of a view, since x265 needs one whole CTU. Smaller frames repeat their edges.
const LEAST_SIDE: usize = 64;
/// The sides of a view, and of each of its tiles, are multiples of this.
const ALIGNMENT: usize = 16;
/// The tiles together cover at least the frame's area divided by this.
const LARGEST_CUT: usize = 24;
/// Where each tile lies in the room that its quarter leaves, in tenths. Two lie near the centre, where the subject is.
const PLACES: [[(usize, usize); 2]; 2] = [[(10, 10), (5, 5)], [(4, 6), (1, 3)]];
const GREY: u8 = 128;

#[derive(Clone, Copy, Debug)]
pub struct View {
    pub size: (usize, usize),
    /// How many samples of the clip, across and down, are averaged for each one.
    reduction: usize,
    /// The size of the frame after that reduction.
    scaled: (usize, usize),
    is_mosaic: bool,
}

impl View {
    /// A view of about `most_samples` luma samples or fewer, of frames of `width` by `height`.
    pub fn new((width, height): (usize, usize), most_samples: usize) -> Self {
        let most_samples = most_samples.max(LEAST_SIDE.pow(2));
        let fits = |reduction: &usize| width / reduction * (height / reduction) / LARGEST_CUT <= most_samples;
        let reduction = (1..).find(fits).unwrap_or(1);
        let scaled = (width / reduction, height / reduction);
        let aligned = |side: usize, unit: usize| (side / unit * unit).max(LEAST_SIDE);
        let mut size = (aligned(scaled.0, ALIGNMENT), aligned(scaled.1, ALIGNMENT));
        let is_mosaic = size.0 * size.1 > most_samples;
        if is_mosaic {
            size.0 = aligned((most_samples * size.0 / size.1).isqrt().min(scaled.0), 2 * ALIGNMENT);
            size.1 = aligned((most_samples / size.0).min(scaled.1), 2 * ALIGNMENT);
        }
        Self { size, reduction, scaled, is_mosaic }
    }

    /// Whether the view is the whole frame at its own size.
    pub fn is_whole(&self) -> bool {
        !self.is_mosaic && self.reduction == 1
    }

    /// About which share of the whole frame's bits the view takes. Scaling down by a factor divides the bits by about
    /// that factor, and not by its square.
    pub fn share(&self) -> f64 {
        let area = (self.size.0 * self.size.1) as f64 / (self.scaled.0 * self.scaled.1) as f64;
        area.min(1.0) / self.reduction as f64
    }

    /// The view of `frame`, which has the planes of `format`.
    pub fn of(&self, frame: &[u8], format: &ClipFormat) -> Vec<u8> {
        let length = self.size.0 * self.size.1 * 3 / 2;
        let mut out = Vec::with_capacity(length);
        let mut rest = self.add_plane(frame, format, (1, 1), 1, &mut out);
        for subsampling in [format.samples.subsampling; 2].into_iter().flatten() {
            rest = self.add_plane(rest, format, subsampling, 2, &mut out);
        }
        out.resize(length, GREY);
        out
    }

    /// The top left luma sample, in the scaled frame, of the tile in `row` and `column` of the mosaic.
    fn origin(&self, row: usize, column: usize) -> (usize, usize) {
        let along = |half: usize, scaled: usize, shown: usize, tenths: usize| {
            (half * scaled / 2 + scaled.saturating_sub(shown) / 2 * tenths / 10) & !1
        };
        let place = if self.is_mosaic { PLACES[row][column] } else { (0, 0) };
        (along(column, self.scaled.0, self.size.0, place.0), along(row, self.scaled.1, self.size.1, place.1))
    }

    /// Appends the view of the first plane in `planes` to `out`, at the view's size divided by `divisor`. Returns the
    /// planes after that one.
    fn add_plane<'a>(
        &self,
        planes: &'a [u8],
        format: &ClipFormat,
        subsampling: (usize, usize),
        divisor: usize,
        out: &mut Vec<u8>,
    ) -> &'a [u8] {
        let ((width, height), bytes) = (format.plane_size(subsampling), format.samples.bytes());
        let (plane, rest) = planes.split_at(width * height * bytes);
        let sample = |index: usize| match bytes {
            1 => u32::from(plane[index]),
            _ => u16::from_le_bytes([plane[2 * index], plane[2 * index + 1]]).into(),
        };
        // The plane's samples that are averaged for the one at `index`. Past the plane's edge, that is its last sample.
        let step = self.reduction * divisor;
        let covered = |index: usize, shared: usize, length: usize| {
            let start = (index * step / shared).min(length - 1);
            start..((index + 1) * step / shared).clamp(start + 1, length)
        };
        let tiles = 1 + usize::from(self.is_mosaic);
        let (tile_width, tile_height) = (self.size.0 / tiles / divisor, self.size.1 / tiles / divisor);
        for (y, column) in itertools::iproduct!(0..tiles * tile_height, 0..tiles) {
            let origin = self.origin(y / tile_height, column);
            let (left, rows) =
                (origin.0 / divisor, covered(origin.1 / divisor + y % tile_height, subsampling.1, height));
            if bytes == 1 && subsampling == (step, step) && left + tile_width <= width {
                out.extend_from_slice(&plane[rows.start * width + left..][..tile_width]);
                continue;
            }
            out.extend((left..left + tile_width).map(|x| {
                let columns = covered(x, subsampling.0, width);
                let row_sum = |row: usize| columns.clone().map(|x| sample(row * width + x)).sum::<u32>();
                let count = ((columns.len() * rows.len()) as u32) << (format.samples.depth - 8);
                ((rows.clone().map(row_sum).sum::<u32>() + count / 2) / count).min(255) as u8
            }));
        }
        rest
    }
}
