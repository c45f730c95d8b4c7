//! The probe stream: a decodable stream with a plan's pictures and signalling, and no picture content.
//!
//! A `Sequencer` gives the parameter sets and each picture's slice headers. `layout` divides a picture into slices, and
//! `flat_slice` codes their data. The data is coded once for intra pictures and once for inter pictures, and then
//! reused.

mod layout;

use std::ops::Range;

use itertools::Itertools;

use crate::{
    hevc::syntax::{Pps, SliceType, Sps, nal},
    planning::{
        plan::Plan,
        sequencer::{EmulationPrevention, Sequencer, SliceParameters},
    },
    support::{
        error::{Error, ErrorKind, Result},
        limits,
    },
};

use super::{
    Format,
    flat_slice::{self, FlatSlice},
};

pub fn stream(plan: &Plan) -> Result<Vec<u8>> {
    let (gop, _) = plan.require_gop(Format::Probe)?;
    let too_long = || {
        let help = format!(
            "the limit is {} frames and {} MiB; lower --frames",
            limits::PROBE_FRAMES,
            limits::PROBE_BYTES >> 20
        );
        Error::of(ErrorKind::Limit, format!("a probe stream of {} frames is too long", gop.frames()), help)
    };
    if gop.frames() > limits::PROBE_FRAMES {
        return Err(too_long());
    }
    let mut sequencer = Sequencer::planned(plan)?;
    let (sps, pps) = (&plan.headers.sps, &plan.headers.ppss[0]);
    let slices = slices(sps, pps, gop.sequence.slices_per_picture as usize)?;
    let (mut writer, mut stream) = (sequencer.slice_header_writer(), Vec::new());
    let parameter_sets = sequencer.parameter_sets().clone();
    while let Some(picture) = sequencer.next_picture()? {
        plan.options.progress.check_cancelled()?;
        if picture.needs_parameter_sets {
            stream.extend(parameter_sets.units().flat_map(|unit| nal::START_CODE.iter().chain(unit)));
        }
        for (address, substreams) in &slices[usize::from(picture.slice_type == SliceType::I)] {
            let sizes = substreams[..substreams.len() - 1].iter().map(|substream| substream.len() as u32).collect_vec();
            let slice = SliceParameters {
                entry_point_sizes: &sizes,
                five_minus_max_num_merge_cand: 4,
                filters_stop_at_slice_edges: true,
                ..SliceParameters::new(*address as u32, 26 + pps.init_qp_minus26)
            };
            stream.extend(nal::START_CODE);
            stream.extend(writer.write(picture, &slice, EmulationPrevention::Insert)?);
            stream.extend(substreams.iter().flatten());
        }
        if stream.len() > limits::PROBE_BYTES {
            return Err(too_long());
        }
    }
    Ok(stream)
}

/// The `count` slices of every inter picture, and those of every intra picture.
fn slices(sps: &Sps, pps: &Pps, count: usize) -> Result<[Vec<FlatSlice>; 2]> {
    let unfit = |what: &str| {
        Error::of(
            ErrorKind::Unsupported,
            format!("a probe stream cannot be made under a template with {what}"),
            "leave out --template",
        )
    };
    let (columns, rows) = sps.size_in_ctbs();
    if sps.extensions.sps_scc_extension_flag
        || pps.extensions.pps_curr_pic_ref_enabled_flag
        || sps.separate_colour_plane_flag
    {
        return Err(unfit("screen content tools or separate colour planes"));
    }
    if count > columns * rows {
        let message = format!("{count} slices do not fit in a picture of {} coding tree blocks", columns * rows);
        return Err(Error::of(ErrorKind::Unsupported, message, "lower `slices_per_picture`, or use larger pictures"));
    }
    let tiles = layout::tiles(sps, pps).ok_or_else(|| unfit("tiles that do not fit its pictures"))?;
    let spans = layout::slices(&tiles, pps.entropy_coding_sync_enabled_flag, count);
    let slice = |span: &Range<usize>, intra| flat_slice::substreams(sps, pps, &tiles, span.clone(), intra);
    Ok([false, true].map(|intra| spans.iter().map(|span| slice(span, intra)).collect()))
}
