//! Checks that the slice segments of a picture agree with each other, and cover it in order (H.265 7.4.2.2, 7.4.7.1).

use crate::hevc::syntax::{RefPic, Slice, SliceHeader, SliceType, nal::NalHeader};

/// The current picture's first slice, and how far its slice segments have come.
#[derive(Default)]
pub struct FirstSlice {
    nal: Option<NalHeader>,
    /// Only the fields that all slices of a picture must share are filled in.
    header: SliceHeader,
    last_address: u32,
    /// The CTB row in which the last segment ends, and the picture's last row. Only wavefronts without tiles show this,
    /// by having an entry point for each row.
    rows: Option<(u32, u32)>,
    collocated: Option<RefPic>,
}

fn collocated(Slice { header, sps, pps, .. }: Slice<'_>) -> Option<RefPic> {
    let list = usize::from(header.slice_type == SliceType::B && !header.collocated_from_l0_flag);
    let has_one = header.slice_temporal_mvp_enabled_flag && header.slice_type != SliceType::I;
    has_one.then(|| header.list(sps, pps, list).get(header.collocated_ref_idx as usize).copied()).flatten()
}

fn rows(Slice { header, sps, pps, .. }: Slice<'_>) -> Option<(u32, u32)> {
    (pps.entropy_coding_sync_enabled_flag && !pps.tiles_enabled_flag && !sps.separate_colour_plane_flag).then(|| {
        let (columns, rows) = sps.size_in_ctbs();
        let first_row = header.slice_segment_address / columns as u32;
        (first_row + header.entry_point_offset_minus1.0.len() as u32, rows as u32 - 1)
    })
}

impl FirstSlice {
    pub fn set(&mut self, nal: NalHeader, slice: Slice<'_>) {
        let (own, header) = (&mut self.header, slice.header);
        own.slice_pic_parameter_set_id = header.slice_pic_parameter_set_id;
        own.slice_pic_order_cnt_lsb = header.slice_pic_order_cnt_lsb;
        own.pic_output_flag = header.pic_output_flag;
        own.no_output_of_prior_pics_flag = header.no_output_of_prior_pics_flag;
        own.refs.selection.clone_from(&header.refs.selection);
        own.refs.long_term.clone_from(&header.refs.long_term);
        own.slice_temporal_mvp_enabled_flag = header.slice_temporal_mvp_enabled_flag;
        self.rows = rows(slice);
        (self.nal, self.last_address, self.collocated) =
            (Some(nal), slice.header.slice_segment_address, collocated(slice));
    }

    /// Whether a slice that is not marked as first still belongs to a new picture, whose first slice is lost.
    pub fn is_of_another_picture(&self, nal: NalHeader, Slice { header, sps, pps, .. }: Slice<'_>) -> bool {
        let goes_back = header.slice_segment_address <= self.last_address;
        // IDR pictures all have one POC. But addresses go back inside a picture only between tiles or colour planes.
        let is_another_idr = nal.is_idr() && !pps.tiles_enabled_flag && !sps.separate_colour_plane_flag;
        let has_another_poc = header.slice_pic_order_cnt_lsb != self.header.slice_pic_order_cnt_lsb;
        self.nal.is_none() || (goes_back && (has_another_poc || is_another_idr))
    }

    /// Takes each later slice segment. Returns what is wrong with its position, if anything is.
    pub fn misplacement(&mut self, slice: Slice<'_>) -> Option<&'static str> {
        let (address, before) = (slice.header.slice_segment_address, std::mem::replace(&mut self.rows, rows(slice)));
        let goes_back = address <= std::mem::replace(&mut self.last_address, address);
        // A segment starts in the row in which the previous one ended, or at the start of the next row.
        let skips_rows = before
            .is_some_and(|(row, _)| u64::from(address) > (u64::from(row) + 1) * slice.sps.size_in_ctbs().0 as u64);
        if goes_back && !slice.pps.tiles_enabled_flag && !slice.sps.separate_colour_plane_flag {
            return Some("is repeated or out of order");
        }
        skips_rows.then_some("follows a missing one")
    }

    /// Whether the picture's segments are known not to end in its last CTB row.
    pub fn ends_elsewhere(&self) -> bool {
        self.rows.is_some_and(|(row, last_row)| row != last_row)
    }

    /// Takes each later independent slice, and names a value in which it differs from the first.
    pub fn difference(&mut self, nal: NalHeader, slice: Slice<'_>) -> Option<&'static str> {
        let (first, header, own) = (&self.header, slice.header, collocated(slice));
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
