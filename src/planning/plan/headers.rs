//! The VPS, SPS and PPS of a plan: made from `[video]`, or the user's own.

use crate::{
    hevc::{
        bits,
        dpb::Buffering,
        syntax::{
            self, Demand, ParameterSet, Pps, ProfileTierLevel, Sps, SubLayerBuffer, SubLayerOrdering, Timing, Vps, Vui,
        },
    },
    planning::input::Video,
    support::error::{Diagnostic, Error, ErrorKind, Result},
};

/// CodedTable sizes are multiples of the smallest coding block.
const MIN_BLOCK: u32 = 8;

#[derive(Clone, Debug, Default)]
pub struct Headers {
    pub vps: Vps,
    pub sps: Sps,
    /// There is at least one, and slices use the first.
    pub ppss: Vec<Pps>,
}

/// What a sequence needs of its parameter sets.
pub struct Needs {
    /// For each sub-layer.
    pub buffering: Vec<Buffering>,
    pub poc_lsb_bits: u32,
    pub slices_per_picture: u64,
    /// The sizes are only the least that bare sets show, so larger ones stand.
    pub at_least: bool,
    /// `sps_temporal_id_nesting_flag` can be set.
    pub is_nested: bool,
}

/// What pictures of `video` ask of a level.
pub fn demand(video: Video, dpb_size: usize, slices_per_picture: u64) -> Demand {
    Demand {
        width: video.width.next_multiple_of(MIN_BLOCK).into(),
        height: video.height.next_multiple_of(MIN_BLOCK).into(),
        fps: f64::from(video.fps.0) / f64::from(video.fps.1),
        dpb_size,
        slices_per_picture,
    }
}

impl Needs {
    pub fn highest(&self) -> Buffering {
        self.buffering.last().copied().unwrap_or_default()
    }
}

impl Headers {
    /// Main or Main 10, with the coding tools that most encoders use. The reference signalling is left to fill in.
    pub fn new(video: Video, needs: &Needs) -> Result<Self> {
        let demand = demand(video, needs.highest().dpb_size, needs.slices_per_picture);
        let (width, height) = (demand.width as u32, demand.height as u32);
        let help = "lower the picture size, the frame rate or the number of references";
        let level = syntax::level_idc(demand).map_err(|lack| Diagnostic {
            line: video.line,
            kind: ErrorKind::Limit,
            ..Diagnostic::new(format!("no HEVC level is high enough: {lack}"), help)
        })?;
        let sub_layers = needs.buffering.len() as u32 - 1;
        let profile_tier_level = ProfileTierLevel::main(video.ten_bit, level, sub_layers).map_err(Error::internal)?;
        let timing = Timing { time_scale: video.fps.0, num_units_in_tick: video.fps.1, ..Timing::default() };
        let ordering = SubLayerOrdering {
            sub_layer_ordering_info_present_flag: true,
            buffers: vec![SubLayerBuffer::default(); needs.buffering.len()],
        };
        let vps = Vps {
            vps_base_layer_internal_flag: true,
            vps_base_layer_available_flag: true,
            vps_max_sub_layers_minus1: sub_layers,
            vps_temporal_id_nesting_flag: sub_layers == 0 || needs.is_nested,
            vps_reserved_0xffff_16bits: 0xffff,
            profile_tier_level: profile_tier_level.clone(),
            ordering: ordering.clone(),
            ..Vps::default()
        };
        let extra_depth = if video.ten_bit { 2 } else { 0 };
        let sps = Sps {
            sps_max_sub_layers_minus1: sub_layers,
            sps_temporal_id_nesting_flag: sub_layers == 0 || needs.is_nested,
            profile_tier_level,
            chroma_format_idc: 1,
            pic_width_in_luma_samples: width,
            pic_height_in_luma_samples: height,
            conformance_window_flag: (width, height) != (video.width, video.height),
            conf_win_offsets: [0, (width - video.width) / 2, 0, (height - video.height) / 2],
            bit_depth_luma_minus8: extra_depth,
            bit_depth_chroma_minus8: extra_depth,
            // 8 bits, as in HM and x265, unless the sets reach too far for that.
            log2_max_pic_order_cnt_lsb_minus4: needs.poc_lsb_bits.max(8) - 4,
            ordering,
            log2_diff_max_min_luma_coding_block_size: 3,
            log2_diff_max_min_luma_transform_block_size: 3,
            max_transform_hierarchy_depth_inter: 2,
            max_transform_hierarchy_depth_intra: 2,
            amp_enabled_flag: true,
            sample_adaptive_offset_enabled_flag: true,
            sps_temporal_mvp_enabled_flag: true,
            strong_intra_smoothing_enabled_flag: true,
            vui_parameters_present_flag: true,
            vui: Vui::with_timing(timing).map_err(Error::internal)?,
            ..Sps::default()
        };
        let pps = Pps { pps_loop_filter_across_slices_enabled_flag: true, ..Pps::default() };
        Ok(Self { vps, sps, ppss: vec![pps] })
    }

    /// The NAL units of the VPS, of the SPS, and of each PPS.
    pub fn units(&self) -> bits::Result<[Vec<Vec<u8>>; 3]> {
        let ppss = self.ppss.iter().map(Pps::to_unit).collect::<bits::Result<_>>()?;
        Ok([vec![self.vps.to_unit()?], vec![self.sps.to_unit()?], ppss])
    }

    /// What these pictures ask of a level. The frame rate is a template's own affair.
    pub fn demand(&self, slices_per_picture: u64) -> Demand {
        Demand {
            width: self.sps.pic_width_in_luma_samples.into(),
            height: self.sps.pic_height_in_luma_samples.into(),
            fps: 1.0,
            dpb_size: self.sps.ordering.highest().max_dec_pic_buffering_minus1 as usize + 1,
            slices_per_picture,
        }
    }

    pub fn set_buffer_sizes(&mut self, needs: &Needs) {
        // A picture that refers to itself is held twice, before and after the loop filters.
        let extra = u32::from(self.ppss.iter().any(|pps| pps.extensions.pps_curr_pic_ref_enabled_flag));
        for ordering in [&mut self.vps.ordering, &mut self.sps.ordering] {
            let count = ordering.buffers.len();
            for (layer, buffer) in ordering.buffers.iter_mut().enumerate() {
                let wanted =
                    needs.buffering.get(layer).copied().filter(|_| layer + 1 < count).unwrap_or(needs.highest());
                let floor = if needs.at_least { *buffer } else { SubLayerBuffer::default() };
                buffer.max_dec_pic_buffering_minus1 =
                    floor.max_dec_pic_buffering_minus1.max(wanted.dpb_size as u32 - 1 + extra).min(15);
                buffer.max_num_reorder_pics = floor.max_num_reorder_pics.max(wanted.reorder as u32);
                if buffer.max_latency_increase_plus1 > 0 {
                    let increase = (wanted.latency as u32).saturating_sub(buffer.max_num_reorder_pics);
                    buffer.max_latency_increase_plus1 = buffer.max_latency_increase_plus1.max(increase + 1);
                }
            }
        }
    }

    /// What the declared profile and level do not allow.
    pub fn shortfalls(&self, slices_per_picture: u64) -> Vec<String> {
        let (profile, demand) = (&self.sps.profile_tier_level, self.demand(slices_per_picture));
        // Our own level is chosen to be high enough, but none helps the first picture.
        let level = syntax::level_lack(profile.general_level_idc, demand)
            .map(|lack| format!("the template's level is too low: {lack}"));
        let first = demand.first_picture_lack(profile.general_level_idc).map(|lack| {
            format!("{lack}, and no higher level allows more; lower `slices_per_picture`, if only for that picture")
        });
        let intra = (profile.is_intra_only() && demand.dpb_size > 1)
            .then(|| "the template's profile allows only intra pictures".into());
        level.or(first).into_iter().chain(intra).collect()
    }
}
