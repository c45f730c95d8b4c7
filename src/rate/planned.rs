//! Joins the rate control to a plan and its sequencer.

use itertools::Itertools;

use super::options::{RateOptions, RatePicture, usage};
use crate::{
    hevc::syntax::SliceType,
    planning::{plan::Plan, sequencer::PlannedPicture},
    support::error::Result,
};

impl Plan {
    /// The settings of a [`RateControl`](crate::RateControl) for this plan: its picture size, frame rate and intra
    /// period, `bit_rate_kbps` under `[video]` and `buffer_ms` under `[limits]`. Fails unless the input states those two.
    ///
    /// The rate control starts from the plan's QP offsets if the GOP states offsets that differ, or is reordered.
    pub fn rate_options(&self) -> Result<RateOptions> {
        let video = self.resolved.input.video;
        let stated = self.resolved.gop().and_then(|(gop, _)| Some((gop, video.bit_rate_kbps?, gop.limits.buffer_ms?)));
        let Some((gop, bit_rate_kbps, buffer_ms)) = stated else {
            let help = "give a [gop], `bit_rate_kbps` under [video] and `buffer_ms` under [limits]";
            return Err(usage("a rate control needs a GOP, a rate and a buffer", help).in_file(self.name()));
        };
        let has_offsets = !gop.structure.rows().iter().map(|row| row.qp_offset).all_equal();
        Ok(RateOptions {
            intra_period: gop.sequence.intra_period.and_then(|period| period.try_into().ok()).unwrap_or(0),
            use_qp_offsets: has_offsets || !gop.structure.is_in_output_order(),
            ..RateOptions::new(video.width, video.height, video.frames_per_second(), bit_rate_kbps, buffer_ms)
        })
    }
}

impl From<&PlannedPicture> for RatePicture {
    fn from(picture: &PlannedPicture) -> Self {
        let distances = picture.lists.iter().flatten().map(|reference| reference.frame.abs_diff(picture.frame));
        Self {
            temporal_id: picture.temporal_id,
            qp_offset: picture.qp_offset,
            reference_distance: distances.min().unwrap_or(1).try_into().unwrap_or(u32::MAX),
            ..Self::new(picture.coding_index, picture.slice_type == SliceType::I)
        }
    }
}
