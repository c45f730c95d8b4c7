//! A decodable stream with a plan's pictures and signalling, and no content.

use crate::{
    hevc::syntax::{Pps, SliceHeader, SliceType, Sps, nal},
    planning::{plan::Plan, sequencer::Sequencer},
    support::{
        audience::term,
        error::{Error, ErrorKind, Result},
        limits,
    },
};

use super::{Format, flat_slice};

/// One slice of every picture: where it starts, and its substreams when it is inter and when it is intra.
struct ProbeSlice {
    address: usize,
    data: [Vec<Vec<u8>>; 2],
}

pub fn stream(plan: &Plan) -> Result<Vec<u8>> {
    let (gop, _) = plan.require_gop(Format::Probe)?;
    let too_long = || {
        let help = format!(
            "the limit is {} frames and {} MiB; lower {}",
            limits::PROBE_FRAMES,
            limits::PROBE_BYTES >> 20,
            term("--frames", "`Options::frames`")
        );
        Error::of(ErrorKind::Limit, format!("a probe stream of {} frames is too long", gop.frames()), help)
    };
    if gop.frames() > limits::PROBE_FRAMES {
        return Err(too_long());
    }
    let mut sequencer = Sequencer::planned(plan)?;
    let mut probe = Probe::new(&sequencer, gop.sequence.slices_per_picture as usize)?;
    while sequencer.next_picture()?.is_some() {
        plan.options.progress.check_cancelled()?;
        probe.add(&sequencer)?;
        if probe.stream.len() > limits::PROBE_BYTES {
            return Err(too_long());
        }
    }
    Ok(probe.stream)
}

/// An encoder that codes nothing but what a sequencer tells it.
struct Probe {
    slices: Vec<ProbeSlice>,
    stream: Vec<u8>,
}

impl Probe {
    fn new(sequencer: &Sequencer, slices_per_picture: usize) -> Result<Self> {
        let headers = sequencer.headers();
        Ok(Self { slices: slices(&headers.sps, &headers.ppss[0], slices_per_picture)?, stream: Vec::new() })
    }

    /// Codes the picture that `sequencer` gave last.
    fn add(&mut self, sequencer: &Sequencer) -> Result<()> {
        let (sps, pps) = (&sequencer.headers().sps, &sequencer.headers().ppss[0]);
        let (picture, refs) = sequencer.current();
        if picture.needs_parameter_sets {
            self.stream.extend(sequencer.parameter_sets().units().flat_map(|unit| nal::START_CODE.iter().chain(unit)));
        }
        let mut header = SliceHeader {
            slice_pic_parameter_set_id: pps.pps_pic_parameter_set_id,
            slice_type: picture.slice_type,
            pic_output_flag: true,
            slice_pic_order_cnt_lsb: picture.slice_pic_order_cnt_lsb,
            refs: refs.clone(),
            five_minus_max_num_merge_cand: 4,
            ..SliceHeader::default()
        };
        for slice in &self.slices {
            let data = &slice.data[usize::from(picture.slice_type == SliceType::I)];
            header.first_slice_segment_in_pic_flag = slice.address == 0;
            header.slice_segment_address = slice.address as u32;
            header.entry_point_offset_minus1.0 =
                data[..data.len() - 1].iter().map(|substream| substream.len() as u32 - 1).collect();
            header.offset_len_minus1 =
                header.entry_point_offset_minus1.0.iter().fold(1, |all, offset| all | offset).ilog2();
            self.stream.extend(nal::START_CODE);
            self.stream.extend(header.write_unit(picture.header(), sps, pps).map_err(Error::internal)?.0);
            self.stream.extend(data.iter().flatten());
        }
        Ok(())
    }
}

fn slices(sps: &Sps, pps: &Pps, count: usize) -> Result<Vec<ProbeSlice>> {
    let unfit = |what: &str| {
        Error::of(
            ErrorKind::Unsupported,
            format!("a probe stream cannot be made under a template with {what}"),
            term("leave out --template", "plan without a template"),
        )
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
        return Err(Error::of(ErrorKind::Unsupported, message, "lower `slices_per_picture`, or use larger pictures"));
    }
    let tiles = flat_slice::tiles(sps, pps).ok_or_else(|| unfit("tiles that do not fit its pictures"))?;
    let edge = |slice: usize| slice * columns * rows / count;
    let data = |slice: usize| {
        [false, true].map(|intra| flat_slice::substreams(sps, pps, &tiles, edge(slice)..edge(slice + 1), intra))
    };
    Ok((0..count).map(|slice| ProbeSlice { address: edge(slice), data: data(slice) }).collect())
}
