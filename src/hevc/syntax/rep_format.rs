//! rep_format( ), H.265 F.7.3.2.1.2: a picture format that the VPS holds for the SPS of an upper layer.

use crate::hevc::bits::{Io, Reader, Result, SyntaxError, element, within};

#[derive(Clone, Copy, Debug, Default)]
pub struct RepFormat {
    pub pic_width_vps_in_luma_samples: u32,
    pub pic_height_vps_in_luma_samples: u32,
    pub chroma_format_vps_idc: u32,
    pub separate_colour_plane_vps_flag: bool,
    pub bit_depth_vps_luma_minus8: u32,
    pub bit_depth_vps_chroma_minus8: u32,
    /// The left, right, top and bottom offsets of the conformance window.
    pub conf_win_vps_offsets: [u32; 4],
}

impl RepFormat {
    /// A format without its own chroma format and bit depths has those of the `previous` one.
    pub fn parse(r: &mut Reader<'_>, previous: Option<&Self>) -> Result<Self> {
        let mut format = Self { conf_win_vps_offsets: [0; 4], ..previous.copied().unwrap_or_default() };
        element!(r.u(format.pic_width_vps_in_luma_samples, 16));
        within("pic_width_vps_in_luma_samples", format.pic_width_vps_in_luma_samples, 1..=u16::MAX.into())?;
        element!(r.u(format.pic_height_vps_in_luma_samples, 16));
        within("pic_height_vps_in_luma_samples", format.pic_height_vps_in_luma_samples, 1..=u16::MAX.into())?;
        if r.read_flag("chroma_and_bit_depth_vps_present_flag")? {
            element!(r.u(format.chroma_format_vps_idc, 2));
            format.separate_colour_plane_vps_flag =
                format.chroma_format_vps_idc == 3 && r.read_flag("separate_colour_plane_vps_flag")?;
            element!(r.index(format.bit_depth_vps_luma_minus8, 9));
            element!(r.index(format.bit_depth_vps_chroma_minus8, 9));
        } else if previous.is_none() {
            return Err(SyntaxError::Invalid("chroma_and_bit_depth_vps_present_flag", "is 0 in the first format"));
        }
        if r.read_flag("conformance_window_vps_flag")? {
            for offset in &mut format.conf_win_vps_offsets {
                r.ue("conf_win_vps_offset", offset, u16::MAX.into())?;
            }
        }
        Ok(format)
    }

    pub fn size(&self) -> (u32, u32) {
        (self.pic_width_vps_in_luma_samples, self.pic_height_vps_in_luma_samples)
    }
}
