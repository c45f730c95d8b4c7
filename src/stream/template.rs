//! Reads a user's own parameter sets as a template, in which a plan replaces only the reference signalling.

use crate::{
    container::{Media, Source},
    hevc::syntax::{Item, ParameterSet, Parser, Pps},
    planning::{
        input::Input,
        plan::{Headers, Options, Plan},
    },
    support::error::{Error, ErrorKind, Result},
};

use super::Skips;

/// The parameter sets of a stream's first picture.
#[derive(Clone, Debug)]
pub struct Template(Headers);

impl Template {
    /// Reads a stream up to its first slice. The stream may also end before any slice.
    pub fn read(source: Source<'_>) -> Result<Self> {
        let name = source.name.clone();
        first_headers(source).map(Self).map_err(|error| error.in_file(name))
    }

    /// As [`optimize`](crate::optimize), but the plan keeps these parameter sets bit for bit, except for their
    /// reference signalling and DPB sizes.
    pub fn optimize(&self, input: &Input, options: &Options) -> Result<Plan> {
        Plan::new(input, options, Some(&self.0)).map_err(|error| input.locate(error))
    }
}

fn first_headers(source: Source<'_>) -> Result<Headers> {
    let mut media = Media::open(source)?;
    let (mut units, mut parser, mut skips, mut used) = (media.units()?, Parser::default(), Skips::default(), None);
    while used.is_none()
        && let Some(place) = units.advance()?
    {
        let parsed = parser.parse(units.head());
        skips.note(place, &parsed)?;
        if let Ok(Item::Slice(slice)) = parsed.map(|unit| unit.item) {
            used = Some(slice.pps.clone());
        }
    }
    headers_in_force(&parser, used.as_ref()).map_err(|lack| skips.damage().or(skips.expect_sps().err()).unwrap_or(lack))
}

/// The PPS `used`, or else the first PPS, with its SPS, its VPS and the SPS's other PPSs. Stray bytes after their
/// trailing bits are dropped.
pub fn headers_in_force(parser: &Parser, used: Option<&Pps>) -> Result<Headers> {
    fn clean<T: ParameterSet>(set: &T) -> T {
        let mut set = set.clone();
        set.appended().clear();
        set
    }
    let lacks = |kind: &str| {
        let help = "give a stream that starts with its VPS, SPS and PPS";
        Error::of(ErrorKind::InvalidStream, format!("the template has no {kind}"), help)
    };
    let pps = used.or_else(|| parser.pps.all().next()).ok_or_else(|| lacks("PPS"))?;
    let sps = parser.sps.get(pps.pps_seq_parameter_set_id).ok_or_else(|| lacks("SPS"))?;
    let vps = parser.vps.get(sps.sps_video_parameter_set_id).ok_or_else(|| lacks("VPS"))?;
    let others = parser
        .pps
        .all()
        .filter(|other| other.pps_seq_parameter_set_id == pps.pps_seq_parameter_set_id && *other != pps);
    Ok(Headers { vps: clean(vps), sps: clean(sps), ppss: [pps].into_iter().chain(others).map(clean).collect() })
}
