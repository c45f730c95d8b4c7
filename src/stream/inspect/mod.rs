//! `inspect`: where a stream's signalling bits go, and what its pictures refer to.

mod pictures;
mod recover;

pub use pictures::{StreamPicture, planned_pictures};
pub use recover::recover;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::{
    container::{Media, Place, Source},
    hevc::{
        bits::Bits,
        proposals::j0055,
        rps::{Rps, Selection, Table},
        syntax::{Item, Slice, Sps, Unit},
    },
    planning::{input::Targets, plan::Totals},
    support::{
        error::{Error, ErrorKind, Result},
        limits,
        progress::Progress,
    },
};

use super::{
    header_pass::{Visitor, walk},
    verify::{Finding, Severity, SubLayer, Verifier},
};
use pictures::Listing;

/// Distinct tables that a report shows.
const TABLES: usize = 16;

/// A set that a stream's slices use.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StreamSet {
    /// The set itself.
    #[serde(flatten)]
    pub rps: Rps,
    /// The slice headers that signal it.
    pub slices: u64,
    /// Those of them that carry it inline.
    pub inline_slices: u64,
    /// The bits that they spend on it.
    pub bits: u64,
}

/// One of the tables in a stream's SPS units.
#[derive(Clone, Debug)]
pub struct StreamTable {
    pub sps_id: u32,
    pub copies: u64,
    pub table: Table,
    pub bits: u64,
    pub set_bits: Vec<u32>,
}

/// The reference signalling of a stream's base layer, as it is coded.
///
/// It prints as the text report, and with `{:#}` as one that lists every set.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// SPS NAL units, repeats included.
    pub sps_units: u64,
    /// Slice segments, dependent ones included.
    pub slices: u64,
    /// Pictures.
    pub coded_pictures: u64,
    /// Different sets among the slices.
    pub distinct_sets: u64,
    /// The tables of all SPS units.
    pub sps_rps_bits: u64,
    /// The slice headers' flags, indices and inline sets.
    pub slice_rps_bits: u64,
    /// Both together.
    pub rps_bits: u64,
    /// The long-term candidates of all SPS units, and the slice headers' long-term entries.
    pub long_term_bits: u64,
    /// Default active counts in each PPS, and their overrides.
    pub active_count_bits: u64,
    /// All ref_pic_lists_modification( ).
    pub list_modification_bits: u64,
    /// All pred_weight_table( ).
    pub weight_table_bits: u64,
    /// Whole slice segment headers, without their NAL unit headers and their alignment.
    pub slice_header_bits: u64,
    /// The slices that have long-term pictures.
    pub long_term_slices: u64,
    /// The sets of the first SPS.
    pub sps_sets: Vec<Rps>,
    /// The sets that slices use, as they first occur.
    pub slice_sets: Vec<StreamSet>,
    /// What the first SPS declares, and what its pictures need.
    pub sub_layers: Vec<SubLayer>,
    /// In coding order, from [`inspect_pictures`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pictures: Option<Vec<StreamPicture>>,
    /// The size of the file.
    pub bytes: u64,
    /// Units whose header cannot be read.
    pub damaged_units: u64,
    /// Slices that come before their parameter sets, and a last unit that is cut short.
    pub skipped_units: u64,
    /// What the counts leave out.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) name: String,
    #[serde(skip)]
    pub(crate) tables: Vec<StreamTable>,
    #[serde(skip)]
    pub(crate) first_sps: Sps,
    #[serde(skip)]
    pub(crate) findings: Vec<Finding>,
    /// The weight tables under J0055's two methods.
    #[serde(skip)]
    j0055: [u64; 2],
}

/// Counts a stream's signalling bits. Memory does not grow with the stream.
pub fn inspect(source: Source<'_>, progress: &Progress) -> Result<Inspection> {
    open(source, false, progress)
}

/// As [`inspect`], and lists the first million pictures, which [`Inspection::emit`] needs.
pub fn inspect_pictures(source: Source<'_>, progress: &Progress) -> Result<Inspection> {
    open(source, true, progress)
}

fn open(source: Source<'_>, lists: bool, progress: &Progress) -> Result<Inspection> {
    let name = source.name.clone();
    Media::open(source)
        .and_then(|mut media| inspect_media(&name, &mut media, lists, progress))
        .map_err(|error| error.in_file(&name))
}

pub fn inspect_media(name: &str, media: &mut Media<'_>, lists: bool, progress: &Progress) -> Result<Inspection> {
    let mut inspector = Inspector { listing: lists.then(Listing::default), ..Inspector::default() };
    let walked = walk(media, progress, &mut inspector)?;
    let (counts, verification) = (inspector.counts, inspector.verifier.finish(&walked));
    let mut warnings = verification.warnings;
    if lists && verification.coded_pictures > limits::LISTED_PICTURES as u64 {
        warnings.push(format!("only the first {} pictures are listed", limits::LISTED_PICTURES));
    }
    Ok(Inspection {
        coded_pictures: verification.coded_pictures,
        distinct_sets: counts.slice_sets.len() as u64,
        rps_bits: counts.sps_rps_bits + counts.slice_rps_bits,
        sub_layers: verification.sub_layers,
        pictures: inspector.listing.map(Listing::finish),
        bytes: walked.bytes,
        damaged_units: walked.skips.damaged(),
        skipped_units: walked.skips.skipped(),
        warnings,
        name: name.to_owned(),
        findings: verification.findings,
        ..counts
    })
}

#[derive(Default)]
struct Inspector {
    counts: Inspection,
    /// Each set's place in `slice_sets`.
    known: FxHashMap<Rps, usize>,
    verifier: Verifier<'static>,
    listing: Option<Listing>,
}

impl Visitor for Inspector {
    fn unit(&mut self, place: Place, unit: &Unit<'_>) -> Result<()> {
        self.verifier.unit(place, unit)?;
        match unit.item {
            Item::Sps(sps) => self.counts.add_sps(sps)?,
            Item::Pps(pps) => self.counts.active_count_bits += u64::from(pps.default_active().bits()),
            Item::Slice(slice) => {
                self.counts.add_slice(slice, &mut self.known)?;
                if let Some((listing, (current, dpb))) = self.listing.as_mut().zip(self.verifier.current()) {
                    listing.add_slice(unit.nal, slice, current, dpb);
                }
            }
            Item::Vps(_) | Item::Other => {}
        }
        Ok(())
    }

    fn slice_bytes(&mut self, bytes: u64) {
        self.listing.iter_mut().for_each(|listing| listing.add_bytes(bytes));
    }
}

impl Inspection {
    fn add_sps(&mut self, sps: &Sps) -> Result<()> {
        let (sps_id, table) = (sps.sps_seq_parameter_set_id, &sps.table);
        if self.sps_units == 0 {
            (self.sps_sets, self.first_sps) = (table.meanings().cloned().collect(), sps.clone());
        }
        self.sps_units += 1;
        self.long_term_bits += u64::from(sps.long_term_bits());
        if let Some(known) = self.tables.iter_mut().find(|known| known.sps_id == sps_id && known.table == *table) {
            known.copies += 1;
            self.sps_rps_bits += known.bits;
            return Ok(());
        }
        let mut set_bits = Vec::new();
        let bits = Bits::write(|writer| table.clone().code(writer).map(|bits| set_bits = bits))
            .map_err(Error::internal)?
            .len() as u64;
        self.sps_rps_bits += bits;
        if self.tables.len() < TABLES {
            self.tables.push(StreamTable { sps_id, copies: 1, table: table.clone(), bits, set_bits });
        }
        Ok(())
    }

    fn add_slice(&mut self, slice: Slice<'_>, known: &mut FxHashMap<Rps, usize>) -> Result<()> {
        let (Slice { header, bits, sps, pps }, rps) = (slice, slice.header.rps(slice.sps));
        self.slices += 1;
        self.slice_rps_bits += u64::from(bits.rps);
        self.long_term_bits += u64::from(bits.long_term);
        self.long_term_slices += u64::from(!header.refs.long_term.pics.is_empty());
        self.active_count_bits += u64::from(bits.active);
        self.list_modification_bits += u64::from(bits.lists);
        self.weight_table_bits += u64::from(bits.weights);
        self.slice_header_bits += u64::from(bits.total);
        if bits.weights > 0 {
            let pictures = [0, 1].map(|list| header.list(sps, pps, list).to_vec());
            let context = j0055::WeightedSlice { format: sps.weight_format(), pictures };
            let [_, one, two] = context.costs(&header.weights).map_err(Error::internal)?;
            self.j0055 = [self.j0055[0] + one as u64, self.j0055[1] + two as u64];
        }
        if slice.has_set() {
            let index = *known.entry(rps.clone()).or_insert(self.slice_sets.len());
            if index >= limits::STREAM_SETS {
                let help = format!("the limit is {}", limits::STREAM_SETS);
                return Err(Error::of(ErrorKind::Limit, "the stream has too many distinct sets", help));
            }
            if index == self.slice_sets.len() {
                self.slice_sets.push(StreamSet { rps: rps.clone(), ..StreamSet::default() });
            }
            let set = &mut self.slice_sets[index];
            set.slices += 1;
            set.inline_slices += u64::from(matches!(header.refs.selection, Selection::Inline(_)));
            set.bits += u64::from(bits.rps);
        }
        Ok(())
    }

    /// What `verify` would fail it for.
    pub(crate) fn errors(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| finding.severity == Severity::Error)
    }

    /// The stream's sets as a task for one table: those of its first table in that order, then the others.
    pub(crate) fn targets(&self) -> Targets {
        let place = |set: &&StreamSet| self.sps_sets.iter().position(|other| *other == set.rps).unwrap_or(usize::MAX);
        let (sets, slices) =
            self.slice_sets.iter().sorted_by_key(place).map(|set| (set.rps.clone(), set.slices)).unzip();
        Targets { sets, slices, counted: true, copies: self.sps_units }
    }

    /// The bits of list modification and of weight tables, where the stream has any.
    pub(crate) fn other_totals(&self) -> Totals {
        let weights = j0055::TOTALS.into_iter().zip([self.weight_table_bits, self.j0055[0], self.j0055[1]]);
        [("lists", self.list_modification_bits)].into_iter().chain(weights).filter(|&(_, bits)| bits > 0).collect()
    }
}
