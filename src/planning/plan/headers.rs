//! The VPS, SPS and PPS of a plan. They are made from `[video]` and `[tools]`, or taken from a template: an encoder's
//! own parameter sets, into which the plan's reference signalling is written.

use crate::{
    hevc::{
        bits,
        dpb::Buffering,
        syntax::{
            self, Demand, ParameterSet, Pps, ProfileTierLevel, Sps, SubLayerBuffer, SubLayerOrdering, Timing, Vps, Vui,
            profile::Profile,
        },
    },
    planning::input::{Video, description::KeyTable, values::Tier},
    support::error::{Diagnostic, Error, ErrorKind, Result},
};

#[derive(Clone, Debug, Default)]
pub struct Headers {
    pub vps: Vps,
    pub sps: Sps,
    /// The PPSs. There is at least one, and slices use the first.
    pub ppss: Vec<Pps>,
}

/// What a sequence needs of its parameter sets.
pub struct Needs {
    /// The DPB size, reorder depth and latency of each sub-layer.
    pub buffering: Vec<Buffering>,
    pub poc_lsb_bits: u32,
    pub slices_per_picture: u64,
    /// Whether `buffering` is only a lower bound, as for bare sets, so that a template's larger values stand.
    pub at_least: bool,
    /// Whether `sps_temporal_id_nesting_flag` can be set.
    pub is_nested: bool,
}

fn profile(video: Video) -> Profile {
    Profile::lowest(video.chroma_format as u32, video.bit_depths)
}

/// What pictures of `video` ask of a level. Their coded size is a multiple of the smallest coding block.
pub fn demand(video: Video, dpb_size: usize, slices_per_picture: u64) -> Demand {
    let coded = |side: u32| u64::from(side).next_multiple_of(video.tools.min_cb_size() as u64);
    Demand {
        width: coded(video.width),
        height: coded(video.height),
        fps: video.frames_per_second(),
        dpb_size,
        slices_per_picture,
        tiles: video.tools.tile_grid(),
        ctb_size: video.tools.ctb_size() as u32,
        bit_rate_kbps: video.bit_rate_kbps.unwrap_or(0).into(),
        cpb_vcl_factor: profile(video).cpb_vcl_factor,
        high_tier: video.tier.map(|tier| tier == Tier::High),
        least_level_idc: video.least_level_idc.unwrap_or(0),
    }
}

impl Needs {
    pub fn highest(&self) -> Buffering {
        self.buffering.last().copied().unwrap_or_default()
    }
}

impl Headers {
    /// The parameter sets for `video`, in the lowest profile and level that allow it. The caller fills in the
    /// reference signalling.
    pub fn new(video: Video, needs: &Needs) -> Result<Self> {
        let demand = demand(video, needs.highest().dpb_size, needs.slices_per_picture);
        let (width, height) = (demand.width as u32, demand.height as u32);
        let help = match syntax::level_idc(Demand { ctb_size: 32, ..demand }) {
            Ok(_) => "raise `ctb_size` to 32, or keep within level 4.1",
            Err(_) => "lower the picture size, the frame rate, the bit rate or the number of references",
        };
        let level = syntax::level_idc(demand).map_err(|lack| Diagnostic {
            line: video.line,
            kind: ErrorKind::Limit,
            ..Diagnostic::new(format!("no HEVC level is high enough: {lack}"), help)
        })?;
        let sub_layers = needs.buffering.len() as u32 - 1;
        let profile_tier_level = ProfileTierLevel::new(profile(video), demand.tier_flag(level), level, sub_layers)
            .map_err(Error::internal)?;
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
        let [across, down] = video.chroma_format.subsampling();
        let sps = Sps {
            sps_max_sub_layers_minus1: sub_layers,
            sps_temporal_id_nesting_flag: sub_layers == 0 || needs.is_nested,
            profile_tier_level,
            chroma_format_idc: video.chroma_format as u32,
            pic_width_in_luma_samples: width,
            pic_height_in_luma_samples: height,
            conformance_window_flag: (width, height) != (video.width, video.height),
            conf_win_offsets: [0, (width - video.width) / across, 0, (height - video.height) / down],
            // 8 bits, as in HM and x265, unless the references or `poc_bits` need more.
            log2_max_pic_order_cnt_lsb_minus4: needs.poc_lsb_bits.max(8) - 4,
            ordering,
            vui_parameters_present_flag: true,
            vui: Vui { display: video.display, vui_timing_info_present_flag: true, timing, ..Vui::default() },
            ..video.tools.sps(video.bit_depths)
        };
        let mut pps = video.tools.pps();
        // The standard has the slices' chroma QP offsets even without chroma, but HM then does not read them.
        pps.pps_slice_chroma_qp_offsets_present_flag &= sps.chroma_format_idc != 0;
        Ok(Self { vps, sps, ppss: vec![pps] })
    }

    /// The NAL units of the VPS, of the SPS, and of each PPS.
    pub fn units(&self) -> bits::Result<[Vec<Vec<u8>>; 3]> {
        let ppss = self.ppss.iter().map(Pps::to_unit).collect::<bits::Result<_>>()?;
        Ok([vec![self.vps.to_unit()?], vec![self.sps.to_unit()?], ppss])
    }

    /// What the picture size, the DPB size and the slices ask of a level. A plan changes nothing else in a template.
    pub fn demand(&self, slices_per_picture: u64) -> Demand {
        let size = Demand::new(self.sps.pic_width_in_luma_samples.into(), self.sps.pic_height_in_luma_samples.into());
        Demand { dpb_size: self.sps.ordering.highest().dpb_size(), slices_per_picture, ..size }
    }

    /// Writes each sub-layer's DPB size, reorder depth and latency into the VPS and the SPS.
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

    /// Whether `video` states colours that these parameter sets do not have, or states any coding tools.
    pub fn differ_from(&self, video: &Video) -> bool {
        let own = self.sps.vui.display.colour_description();
        video.display.colour_description().is_some_and(|stated| Some(stated) != own) || !video.tools.stated().is_empty()
    }

    /// Up to three warnings about the declared profile and level: the level is too low, the first picture has too many
    /// slices, or the profile allows no inter prediction.
    pub fn shortfalls(&self, slices_per_picture: u64) -> [Option<String>; 3] {
        let (profile, demand) = (&self.sps.profile_tier_level, self.demand(slices_per_picture));
        // Only a template's level can be too low. The first picture's slices can be too many for any level.
        let level = syntax::level_lack(profile.general_level_idc, demand)
            .map(|lack| format!("the template's level is too low: {lack}"));
        let first = demand.first_picture_lack(profile.general_level_idc).map(|lack| {
            format!("{lack}, and no higher level allows more; lower `slices_per_picture`, if only for that picture")
        });
        let intra = (profile.is_intra_only() && demand.dpb_size > 1)
            .then(|| "the template's profile allows only intra pictures".into());
        [level.clone(), first.filter(|_| level.is_none()), intra]
    }
}
