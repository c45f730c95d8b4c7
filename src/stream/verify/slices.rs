//! What all slices of one picture must agree on (H.265 7.4.2.2, 7.4.7.1).

use crate::hevc::syntax::{RefPic, Slice, SliceHeader, SliceType, nal::NalHeader};

/// The current picture's first slice.
#[derive(Default)]
pub struct FirstSlice {
    nal: Option<NalHeader>,
    header: SliceHeader,
    last_address: u32,
    collocated: Option<RefPic>,
}

fn collocated(Slice { header, sps, pps, .. }: Slice<'_>) -> Option<RefPic> {
    let list = usize::from(header.slice_type == SliceType::B && !header.collocated_from_l0_flag);
    let has_one = header.slice_temporal_mvp_enabled_flag && header.slice_type != SliceType::I;
    has_one.then(|| header.list(sps, pps, list).get(header.collocated_ref_idx as usize).copied()).flatten()
}

impl FirstSlice {
    pub fn set(&mut self, nal: NalHeader, slice: Slice<'_>) {
        self.header.copy_from(slice.header);
        (self.nal, self.last_address, self.collocated) =
            (Some(nal), slice.header.slice_segment_address, collocated(slice));
    }

    /// Whether a slice that does not say it is the first belongs to another picture, whose first is lost.
    pub fn is_of_another_picture(&self, nal: NalHeader, Slice { header, sps, pps, .. }: Slice<'_>) -> bool {
        let goes_back = header.slice_segment_address <= self.last_address;
        // IDR pictures all have one POC. But addresses go back inside a picture only between tiles or colour planes.
        let is_another_idr = nal.is_idr() && !pps.tiles_enabled_flag && !sps.separate_colour_plane_flag;
        let has_another_poc = header.slice_pic_order_cnt_lsb != self.header.slice_pic_order_cnt_lsb;
        self.nal.is_none() || (goes_back && (has_another_poc || is_another_idr))
    }

    /// Takes each later independent slice, and names what differs in it.
    pub fn difference(&mut self, nal: NalHeader, slice: Slice<'_>) -> Option<&'static str> {
        let (first, header, own) = (&self.header, slice.header, collocated(slice));
        self.last_address = header.slice_segment_address;
        self.collocated = self.collocated.or(own);
        let differences = [
            (self.nal != Some(nal), "NAL unit type or temporal id"),
            (first.slice_pic_parameter_set_id != header.slice_pic_parameter_set_id, "slice_pic_parameter_set_id"),
            (first.slice_pic_order_cnt_lsb != header.slice_pic_order_cnt_lsb, "slice_pic_order_cnt_lsb"),
            (first.pic_output_flag != header.pic_output_flag, "pic_output_flag"),
            (first.no_output_of_prior_pics_flag != header.no_output_of_prior_pics_flag, "no_output_of_prior_pics_flag"),
            (first.refs.selection != header.refs.selection, "short-term set, or how it is signalled"),
            (first.refs.long_term != header.refs.long_term, "long-term entries"),
            (
                first.slice_temporal_mvp_enabled_flag != header.slice_temporal_mvp_enabled_flag,
                "slice_temporal_mvp_enabled_flag",
            ),
            (own.is_some() && own != self.collocated, "collocated picture"),
        ];
        differences.into_iter().find_map(|(differs, what)| differs.then_some(what))
    }
}
