//! The level limits that a GOP and a picture size bear on (H.265 A.4.1, A.4.2).

/// Every level allows a picture to use this many others: NumPicTotalCurr.
pub const MAX_USED: usize = 8;

struct Level {
    idc: u32,
    max_luma_ps: u64,
    max_luma_sr: u64,
    max_slice_segments: u64,
}

const fn level(idc: u32, max_luma_ps: u64, max_luma_sr: u64, max_slice_segments: u64) -> Level {
    Level { idc, max_luma_ps, max_luma_sr, max_slice_segments }
}

const LEVELS: [Level; 13] = [
    level(30, 36_864, 552_960, 16),
    level(60, 122_880, 3_686_400, 16),
    level(63, 245_760, 7_372_800, 20),
    level(90, 552_960, 16_588_800, 30),
    level(93, 983_040, 33_177_600, 40),
    level(120, 2_228_224, 66_846_720, 75),
    level(123, 2_228_224, 133_693_440, 75),
    level(150, 8_912_896, 267_386_880, 200),
    level(153, 8_912_896, 534_773_760, 200),
    level(156, 8_912_896, 1_069_547_520, 200),
    level(180, 35_651_584, 1_069_547_520, 600),
    level(183, 35_651_584, 2_139_095_040, 600),
    level(186, 35_651_584, 4_278_190_080, 600),
];

impl Level {
    fn lack(&self, Demand { width, height, fps, dpb_size, slices_per_picture }: Demand) -> Option<String> {
        let (samples, name) = (width * height, level_name(self.idc));
        let (max_fps, dpb) = ((self.max_luma_sr as f64 / samples as f64).min(300.0), self.max_dpb_size(samples));
        let in_time = (self.max_slice_segments * self.max_luma_sr) as f64 / self.max_luma_ps as f64 / fps;
        let slices = (in_time as u64).clamp(1, self.max_slice_segments);
        if samples > self.max_luma_ps || width.max(height).pow(2) > 8 * self.max_luma_ps {
            Some(format!("level {name} does not allow pictures of {width}x{height}"))
        } else if fps > max_fps {
            Some(format!("level {name} allows {} fps at {width}x{height}, not {fps}", max_fps.floor()))
        } else if dpb_size > dpb {
            Some(format!("the DPB must hold {dpb_size} pictures, but level {name} allows {dpb} at {width}x{height}"))
        } else {
            (slices_per_picture > slices)
                .then(|| format!("level {name} allows {slices} slices in a picture, not {slices_per_picture}"))
        }
    }

    /// MaxDpbSize, equation A-2.
    fn max_dpb_size(&self, samples: u64) -> usize {
        match samples {
            _ if samples <= self.max_luma_ps >> 2 => 16,
            _ if samples <= self.max_luma_ps >> 1 => 12,
            _ if samples <= (3 * self.max_luma_ps) >> 2 => 8,
            _ => 6,
        }
    }
}

/// What a sequence asks of a decoder.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    /// The coded size, before cropping.
    pub width: u64,
    pub height: u64,
    pub fps: f64,
    pub dpb_size: usize,
    pub slices_per_picture: u64,
}

impl Demand {
    /// The least demand of pictures of this coded size. Callers raise the fields that they know.
    pub fn new(width: u64, height: u64) -> Self {
        Self { width, height, fps: 1.0, dpb_size: 1, slices_per_picture: 1 }
    }

    /// The `general_level_idc` of each level.
    pub fn levels() -> impl Iterator<Item = u32> {
        LEVELS.iter().map(|level| level.idc)
    }

    /// The largest DPB that a level allows for these pictures.
    pub fn max_dpb_size(self, level_idc: u32) -> Option<usize> {
        Some(find(level_idc)?.max_dpb_size(self.width * self.height))
    }

    /// What is wrong with the first picture's slices at a level, if it is decoded when it is due.
    ///
    /// It gets only the share of the level's slices that its size has of the level's largest picture. That share
    /// falls from each level to the next, so no higher one mends this.
    pub fn first_picture_lack(self, level_idc: u32) -> Option<String> {
        let (level, Self { width, height, slices_per_picture, .. }) = (find(level_idc)?, self);
        let slices = (level.max_slice_segments * width * height / level.max_luma_ps).clamp(1, level.max_slice_segments);
        (slices_per_picture > slices).then(|| {
            let (name, plural) = (level_name(level_idc), if slices > 1 { "s" } else { "" });
            format!(
                "level {name} allows {slices} slice{plural} in the first picture at {width}x{height}, not {slices_per_picture}"
            )
        })
    }
}

fn find(level_idc: u32) -> Option<&'static Level> {
    LEVELS.iter().find(|level| level.idc == level_idc)
}

/// Such as 4.1.
pub fn level_name(level_idc: u32) -> f64 {
    f64::from(level_idc) / 30.0
}

/// `general_level_idc` of the lowest level that allows `demand`, or what the highest level lacks.
pub fn level_idc(demand: Demand) -> Result<u32, String> {
    let lowest = LEVELS.iter().find(|level| level.lack(demand).is_none());
    lowest.map(|level| level.idc).ok_or_else(|| LEVELS[LEVELS.len() - 1].lack(demand).unwrap_or_default())
}

/// What a level lacks for `demand`, if it is one that we know.
pub fn level_lack(level_idc: u32, demand: Demand) -> Option<String> {
    find(level_idc)?.lack(demand)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_formats_get_their_well_known_levels() {
        let level = |width, height, fps, dpb_size| {
            level_idc(Demand { width, height, fps, dpb_size, slices_per_picture: 1 }).ok()
        };
        assert_eq!(level(176, 144, 15.0, 6), Some(30));
        assert_eq!(level(1280, 720, 30.0, 6), Some(93));
        assert_eq!(level(1920, 1080, 30.0, 6), Some(120));
        assert_eq!(level(1920, 1080, 60.0, 6), Some(123));
        assert_eq!(level(1920, 1080, 60.0, 7), Some(150));
        assert_eq!(level(3840, 2160, 60.0, 6), Some(153));
        assert_eq!(level(7680, 4320, 120.0, 6), Some(186));
        assert_eq!(level(7680, 4320, 30.0, 7), None);
        assert_eq!(level(4096, 8, 1.0, 1), Some(120));
        let sliced = |slices_per_picture| {
            level_idc(Demand { width: 1280, height: 720, fps: 60.0, dpb_size: 2, slices_per_picture })
        };
        assert_eq!([sliced(37), sliced(38)], [Ok(120), Ok(123)]);
    }

    #[test]
    fn the_first_picture_gets_its_share_of_the_slices() {
        let demand =
            |slices_per_picture| Demand { width: 1280, height: 720, fps: 30.0, dpb_size: 2, slices_per_picture };
        // 40 x 921600 / 983040 at level 3.1, and 75 x 921600 / 2228224 at level 4.
        for (level, most) in [(93, 37), (120, 31)] {
            assert_eq!(demand(most).first_picture_lack(level), None);
            assert!(demand(most + 1).first_picture_lack(level).unwrap().contains(&format!("allows {most} slices")));
        }
        let share = |level: &Level| level.max_slice_segments as f64 / level.max_luma_ps as f64;
        assert!(LEVELS.iter().rev().map(share).is_sorted());
    }
}
