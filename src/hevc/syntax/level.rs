//! The level limits that constrain a GOP and a picture size (H.265 A.4.1, A.4.2).

/// The most pictures that one picture may use for reference at any level: the limit on NumPicTotalCurr.
pub const MAX_USED: usize = 8;

/// One row of H.265 Tables A.8 and A.9, with the standard's names.
struct Level {
    idc: u32,
    max_luma_ps: u64,
    max_luma_sr: u64,
    max_slice_segments: u64,
    /// MaxTileCols and MaxTileRows.
    max_tiles: [u32; 2],
    /// MaxBR in the Main tier, then in the High tier. Levels without a High tier have 0 there.
    max_br: [u64; 2],
}

const fn level(
    idc: u32,
    max_luma_ps: u64,
    max_luma_sr: u64,
    max_slice_segments: u64,
    max_tiles: [u32; 2],
    max_br: [u64; 2],
) -> Level {
    Level { idc, max_luma_ps, max_luma_sr, max_slice_segments, max_tiles, max_br }
}

const LEVELS: [Level; 17] = [
    level(30, 36_864, 552_960, 16, [1, 1], [128, 0]),
    level(60, 122_880, 3_686_400, 16, [1, 1], [1_500, 0]),
    level(63, 245_760, 7_372_800, 20, [1, 1], [3_000, 0]),
    level(90, 552_960, 16_588_800, 30, [2, 2], [6_000, 0]),
    level(93, 983_040, 33_177_600, 40, [3, 3], [10_000, 0]),
    level(120, 2_228_224, 66_846_720, 75, [5, 5], [12_000, 30_000]),
    level(123, 2_228_224, 133_693_440, 75, [5, 5], [20_000, 50_000]),
    level(150, 8_912_896, 267_386_880, 200, [10, 11], [25_000, 100_000]),
    level(153, 8_912_896, 534_773_760, 200, [10, 11], [40_000, 160_000]),
    level(156, 8_912_896, 1_069_547_520, 200, [10, 11], [60_000, 240_000]),
    level(180, 35_651_584, 1_069_547_520, 600, [20, 22], [60_000, 240_000]),
    level(183, 35_651_584, 2_139_095_040, 600, [20, 22], [120_000, 480_000]),
    level(186, 35_651_584, 4_278_190_080, 600, [20, 22], [240_000, 800_000]),
    level(189, 80_216_064, 4_812_963_840, 600, [20, 22], [320_000, 1_600_000]),
    level(210, 142_606_336, 4_812_963_840, 1800, [40, 44], [320_000, 1_600_000]),
    level(213, 142_606_336, 8_556_380_160, 1800, [40, 44], [480_000, 3_200_000]),
    level(216, 142_606_336, 17_112_760_320, 1800, [40, 44], [960_000, 6_400_000]),
];

/// From level 5 up, a coding tree block has 32 or 64 samples along a side.
const FIRST_WITHOUT_SMALL_CTBS: u32 = 150;
/// A level allows all its tiles in each picture up to this frame rate, and proportionally fewer above it.
const FULL_TILE_RATE: f64 = 120.0;

impl Level {
    /// The first limit of this level that `demand` exceeds, in words.
    fn lack(&self, demand: Demand) -> Option<String> {
        let Demand { width, height, fps, dpb_size, slices_per_picture, tiles: [columns, rows], .. } = demand;
        let (samples, name) = (width * height, level_name(self.idc));
        let (max_fps, dpb) = ((self.max_luma_sr as f64 / samples as f64).min(300.0), self.max_dpb_size(samples));
        let in_time = (self.max_slice_segments * self.max_luma_sr) as f64 / self.max_luma_ps as f64 / fps;
        let slices = (in_time as u64).clamp(1, self.max_slice_segments);
        let [max_columns, max_rows] = self.max_tiles;
        let tiles_in_time = ((f64::from(max_columns * max_rows) * FULL_TILE_RATE / fps) as u32).max(1);
        let max_kbps = self.max_kbps(demand, demand.high_tier != Some(false)).max(self.max_kbps(demand, false));
        Some(match () {
            () if samples > self.max_luma_ps || width.max(height).pow(2) > 8 * self.max_luma_ps => {
                format!("level {name} does not allow pictures of {width}x{height}")
            }
            () if fps > max_fps => {
                format!("level {name} allows {} fps at {width}x{height}, not {fps}", max_fps.floor())
            }
            () if dpb_size > dpb => {
                format!("the DPB must hold {dpb_size} pictures, but level {name} allows {dpb} at {width}x{height}")
            }
            () if slices_per_picture > slices => {
                format!("level {name} allows {slices} slices in a picture, not {slices_per_picture}")
            }
            () if columns > max_columns || rows > max_rows => {
                format!("level {name} allows {max_columns}x{max_rows} tiles, not {columns}x{rows}")
            }
            () if columns * rows > tiles_in_time => {
                format!("level {name} allows {tiles_in_time} tiles in a picture at {fps} fps, not {}", columns * rows)
            }
            () if demand.high_tier == Some(true) && self.max_br[1] == 0 => format!("level {name} has no High tier"),
            () if demand.bit_rate_kbps > max_kbps => {
                format!("level {name} allows {max_kbps} kbit/s, not {}", demand.bit_rate_kbps)
            }
            () if demand.ctb_size < 32 && self.idc >= FIRST_WITHOUT_SMALL_CTBS => {
                format!("level {name} does not allow CTBs of {}, nor does any level above 4.1", demand.ctb_size)
            }
            () => return None,
        })
    }

    fn max_kbps(&self, demand: Demand, high_tier: bool) -> u64 {
        self.max_br[usize::from(high_tier)] * demand.cpb_vcl_factor / 1000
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
    /// The tile columns and the tile rows.
    pub tiles: [u32; 2],
    pub ctb_size: u32,
    /// 0 if the bit rate is not known.
    pub bit_rate_kbps: u64,
    /// The profile's CpbVclFactor, which scales each level's bit rate.
    pub cpb_vcl_factor: u64,
    /// `general_tier_flag`, or `None` if either tier will do.
    pub high_tier: Option<bool>,
    /// [`level_idc`] chooses no level below this one.
    pub least_level_idc: u32,
}

impl Demand {
    /// The least demand of pictures of this coded size. Callers raise the fields that they know.
    pub fn new(width: u64, height: u64) -> Self {
        Self {
            width,
            height,
            fps: 1.0,
            dpb_size: 1,
            slices_per_picture: 1,
            tiles: [1, 1],
            ctb_size: 64,
            bit_rate_kbps: 0,
            cpb_vcl_factor: 1000,
            high_tier: None,
            least_level_idc: 0,
        }
    }

    /// The `general_level_idc` of each level.
    pub fn levels() -> impl Iterator<Item = u32> {
        LEVELS.iter().map(|level| level.idc)
    }

    /// The `general_tier_flag` to declare at a level that allows this demand.
    pub fn tier_flag(self, level_idc: u32) -> bool {
        let exceeds_main = |level: &Level| self.bit_rate_kbps > level.max_kbps(self, false);
        self.high_tier.unwrap_or_else(|| find(level_idc).is_some_and(exceeds_main))
    }

    /// The largest DPB that a level allows for these pictures.
    pub fn max_dpb_size(self, level_idc: u32) -> Option<usize> {
        Some(find(level_idc)?.max_dpb_size(self.width * self.height))
    }

    /// Why a level does not allow the first picture's slices, assuming that the picture is decoded when it is due.
    ///
    /// The first picture gets only the share of the level's slices that its size has of the level's largest picture.
    /// Up to level 6.3 that share never rises with the level, so a higher level does not help.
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

/// The level's number, such as 4.1.
pub fn level_name(level_idc: u32) -> f64 {
    f64::from(level_idc) / 30.0
}

/// `general_level_idc` of the lowest level that allows `demand`. The error names the highest level's exceeded limit.
pub fn level_idc(demand: Demand) -> Result<u32, String> {
    let lowest = LEVELS.iter().find(|level| level.idc >= demand.least_level_idc && level.lack(demand).is_none());
    lowest.map(|level| level.idc).ok_or_else(|| LEVELS[LEVELS.len() - 1].lack(demand).unwrap_or_default())
}

/// The first limit of a level that `demand` exceeds, in words. `None` also for a level that is not in the standard.
pub fn level_lack(level_idc: u32, demand: Demand) -> Option<String> {
    find(level_idc)?.lack(demand)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_formats_get_their_well_known_levels() {
        let level =
            |width, height, fps, dpb_size| level_idc(Demand { fps, dpb_size, ..Demand::new(width, height) }).ok();
        assert_eq!(level(176, 144, 15.0, 6), Some(30));
        assert_eq!(level(1280, 720, 30.0, 6), Some(93));
        assert_eq!(level(1920, 1080, 30.0, 6), Some(120));
        assert_eq!(level(1920, 1080, 60.0, 6), Some(123));
        assert_eq!(level(1920, 1080, 60.0, 7), Some(150));
        assert_eq!(level(3840, 2160, 60.0, 6), Some(153));
        assert_eq!(level(7680, 4320, 120.0, 6), Some(186));
        assert_eq!(level(7680, 4320, 30.0, 7), Some(189));
        assert_eq!(level(15360, 8640, 30.0, 6), Some(210));
        assert_eq!(level(15360, 8640, 120.0, 6), Some(216));
        assert_eq!(level(15360, 8640, 30.0, 7), None);
        assert_eq!(level(4096, 8, 1.0, 1), Some(120));
        let sliced = |slices_per_picture| level_idc(Demand { fps: 60.0, slices_per_picture, ..Demand::new(1280, 720) });
        assert_eq!([sliced(37), sliced(38)], [Ok(120), Ok(123)]);
    }

    #[test]
    fn the_first_picture_gets_its_share_of_the_slices() {
        let demand = |slices_per_picture| Demand { fps: 30.0, slices_per_picture, ..Demand::new(1280, 720) };
        // 40 x 921600 / 983040 at level 3.1, and 75 x 921600 / 2228224 at level 4.
        for (level, most) in [(93, 37), (120, 31)] {
            assert_eq!(demand(most).first_picture_lack(level), None);
            assert!(demand(most + 1).first_picture_lack(level).unwrap().contains(&format!("allows {most} slices")));
        }
        let share = |level: &Level| level.max_slice_segments as f64 / level.max_luma_ps as f64;
        assert!(LEVELS.iter().filter(|level| level.idc <= 189).rev().map(share).is_sorted());
    }
}
