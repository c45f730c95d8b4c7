//! A user's own parameter sets, as the start of ours.

use std::io::Read;

use crate::{
    container::Source,
    error::{Error, Result},
    input::Input,
    plan::{Headers, Options, Plan},
};

use super::walker::{Item, Walker};

/// The parameter sets of a stream's first picture.
#[derive(Clone, Debug)]
pub struct Template(Headers);

impl Template {
    /// Reads a stream up to its first slice. It may also end before one.
    pub fn read(source: Source<'_>) -> Result<Self> {
        let name = source.name.clone();
        first_headers(source.open()?.0).map(Self).map_err(|error| error.in_file(name))
    }

    /// As [`optimize`](crate::optimize), but the plan keeps these parameter sets bit for bit, except for their
    /// reference signalling and DPB sizes.
    pub fn optimize(&self, input: &Input, options: &Options) -> Result<Plan> {
        Plan::new(input, options, Some(&self.0)).map_err(|error| error.in_file(&input.name))
    }
}

fn first_headers(reader: impl Read) -> Result<Headers> {
    let mut walker = Walker::new(reader)?;
    let mut used = None;
    while used.is_none()
        && let Some(unit) = walker.next()?
    {
        if let Item::Slice(slice) = unit.item {
            used = Some(slice.pps.clone());
        }
    }
    let lacks = |kind: &str| {
        Error::new(format!("the template has no {kind}"), "give a stream that starts with its VPS, SPS and PPS")
    };
    let pps = used.or_else(|| walker.pps.all().next().cloned()).ok_or_else(|| lacks("PPS"))?;
    let sps = walker.sps.get(pps.pps_seq_parameter_set_id).ok_or_else(|| lacks("SPS"))?.clone();
    let vps = walker.vps.get(sps.sps_video_parameter_set_id).ok_or_else(|| lacks("VPS"))?.clone();
    let others = walker
        .pps
        .all()
        .filter(|other| other.pps_seq_parameter_set_id == sps.sps_seq_parameter_set_id && **other != pps);
    Ok(Headers { vps, ppss: [&pps].into_iter().chain(others).cloned().collect(), sps })
}
