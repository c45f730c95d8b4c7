//! A decodable stream with a plan's pictures and signalling, and no content.

use crate::{
    error::{Error, Result},
    gop::Picture,
    hevc::{Pps, References, SliceHeader, SliceType, Sps, nal},
    limits,
    plan::Plan,
};

use super::{Format, flat_slice, packaging};

/// One slice of every picture: where it starts, and its substreams when it is inter and when it is intra.
struct Slice {
    address: usize,
    data: [Vec<Vec<u8>>; 2],
}

pub fn stream(plan: &Plan) -> Result<Vec<u8>> {
    let (gop, schedule) = plan.require_gop(Format::Probe)?;
    let too_long = || {
        let help = format!(
            "the limit is {} frames and {} MiB; pass a lower --frames",
            limits::PROBE_FRAMES,
            limits::PROBE_BYTES >> 20
        );
        Error::new(format!("a probe stream of {} frames is too long", gop.frames()), help)
    };
    if gop.frames() > limits::PROBE_FRAMES {
        return Err(too_long());
    }
    let (sps, pps) = (&plan.headers.sps, &plan.headers.ppss[0]);
    let slices = slices(sps, pps, gop.sequence.slices_per_picture as usize)?;
    let headers = packaging::annexb(&plan.headers).map_err(Error::internal)?;
    let (mut stream, mut last_idr) = (Vec::new(), 0);
    for (shown, picture) in schedule.expand() {
        let nal = picture.header();
        if shown == 0 || (nal.is_irap() && gop.sequence.repeat_headers) {
            stream.extend(&headers);
        }
        if nal.is_idr() {
            last_idr = shown;
        }
        let mut header = header(plan, picture, shown - last_idr);
        for slice in &slices {
            let data = &slice.data[usize::from(picture.slice_type == SliceType::I)];
            header.first_slice_segment_in_pic_flag = slice.address == 0;
            header.slice_segment_address = slice.address as u32;
            header.entry_point_offset_minus1.0 =
                data[..data.len() - 1].iter().map(|substream| substream.len() as u32 - 1).collect();
            header.offset_len_minus1 =
                header.entry_point_offset_minus1.0.iter().fold(1, |all, offset| all | offset).ilog2();
            stream.extend(nal::START_CODE);
            stream.extend(header.write_unit(nal, sps, pps).map_err(Error::internal)?.0);
            stream.extend(data.iter().flatten());
        }
        if stream.len() > limits::PROBE_BYTES {
            return Err(too_long());
        }
    }
    Ok(stream)
}

fn header(plan: &Plan, picture: &Picture, poc: i64) -> SliceHeader {
    let (sps, pps) = (&plan.headers.sps, &plan.headers.ppss[0]);
    SliceHeader {
        slice_pic_parameter_set_id: pps.pps_pic_parameter_set_id,
        slice_type: picture.slice_type,
        pic_output_flag: true,
        slice_pic_order_cnt_lsb: poc.rem_euclid(1 << sps.poc_lsb_bits()) as u32,
        refs: References {
            selection: plan.set_of(picture).map(|set| plan.coded.selections[set].clone()).unwrap_or_default(),
            ..References::for_lists(picture.active(), picture.modification(), pps)
        },
        five_minus_max_num_merge_cand: 4,
        ..SliceHeader::default()
    }
}

fn slices(sps: &Sps, pps: &Pps, count: usize) -> Result<Vec<Slice>> {
    let unfit = |what: &str| {
        Error::new(format!("a probe stream cannot be made under a template with {what}"), "leave out --template")
    };
    let (columns, rows) = sps.size_in_ctbs();
    if sps.extensions.sps_scc_extension_flag
        || pps.extensions.pps_curr_pic_ref_enabled_flag
        || sps.separate_colour_plane_flag
    {
        return Err(unfit("screen content tools or separate colour planes"));
    }
    if count > 1 && (pps.tiles_enabled_flag || pps.entropy_coding_sync_enabled_flag) {
        return Err(unfit("tiles or wavefronts, and several slices in a picture"));
    }
    if count > columns * rows {
        let message = format!("{count} slices do not fit in a picture of {} coding tree blocks", columns * rows);
        return Err(Error::new(message, "lower `slices_per_picture`, or use larger pictures"));
    }
    let tiles = flat_slice::tiles(sps, pps).ok_or_else(|| unfit("tiles that do not fit its pictures"))?;
    let edge = |slice: usize| slice * columns * rows / count;
    let data = |slice: usize| {
        [false, true].map(|intra| flat_slice::substreams(sps, pps, &tiles, edge(slice)..edge(slice + 1), intra))
    };
    Ok((0..count).map(|slice| Slice { address: edge(slice), data: data(slice) }).collect())
}
