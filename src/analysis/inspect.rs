//! Where a stream's signalling bits go.

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::{
    bits::Bits,
    container::{Media, Source},
    error::{Error, Result},
    hevc::{Item, Parser, Slice},
    input::Targets,
    limits,
    lists::j0055,
    plan::Totals,
    progress::Progress,
    rps::{Rps, Selection, Table},
};

use super::{Skips, Watch};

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

/// The reference signalling of a stream's base layer, as it is coded. It prints as the text report.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Inspection {
    /// SPS NAL units, repeats included.
    pub sps_units: u64,
    /// Slice segments, dependent ones included.
    pub slices: u64,
    /// Different sets among the slices.
    pub distinct_sets: u64,
    /// The tables of all SPS units.
    pub sps_rps_bits: u64,
    /// The slice headers' flags, indices and inline sets.
    pub slice_rps_bits: u64,
    /// Both together.
    pub rps_bits: u64,
    /// Default active counts in each PPS, and their overrides.
    pub active_count_bits: u64,
    /// All ref_pic_lists_modification( ).
    pub list_modification_bits: u64,
    /// All pred_weight_table( ).
    pub weight_table_bits: u64,
    /// The sets of the first SPS.
    pub sps_sets: Vec<Rps>,
    /// The sets that slices use, as they first occur.
    pub slice_sets: Vec<StreamSet>,
    /// The size of the stream.
    pub bytes: u64,
    /// What the counts leave out.
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) name: String,
    #[serde(skip)]
    pub(crate) tables: Vec<StreamTable>,
    /// The weight tables under J0055's two methods.
    #[serde(skip)]
    j0055: [u64; 2],
}

/// Counts a stream's signalling bits. Memory does not grow with the stream.
pub fn inspect(source: Source<'_>, progress: &Progress) -> Result<Inspection> {
    let name = source.name.clone();
    Media::open(source)
        .and_then(|mut media| inspect_media(&name, &mut media, progress))
        .map_err(|error| error.in_file(&name))
}

pub fn inspect_media(name: &str, media: &mut Media<'_>, progress: &Progress) -> Result<Inspection> {
    Ok(Inspection { name: name.to_owned(), ..Inspection::read(media, progress)? })
}

impl Inspection {
    fn read(media: &mut Media<'_>, progress: &Progress) -> Result<Self> {
        let (size, mut counts, mut known) = (media.size, Self::default(), FxHashMap::default());
        let (mut units, mut parser, mut skips, mut watch) =
            (media.units()?, Parser::default(), Skips::default(), Watch::default());
        while let Some(place) = units.advance()? {
            place.report(progress, "reading", size);
            let parsed = parser.parse(units.head());
            skips.note(place, &parsed)?;
            let Ok(unit) = parsed else { continue };
            if let Some(hazard) = watch.check(place.number, &unit).filter(|_| counts.warnings.is_empty()) {
                counts.warnings.push(format!("{}; only the base layer's known syntax is counted", hazard.reason));
            }
            match unit.item {
                Item::Sps(sps) => counts.add_table(sps.sps_seq_parameter_set_id, &sps.table)?,
                Item::Pps(pps) => counts.active_count_bits += u64::from(pps.default_active().bits()),
                Item::Slice(slice) => counts.add_slice(slice, &mut known)?,
                Item::Vps(_) | Item::Other => {}
            }
        }
        skips.expect_sps()?;
        counts.warnings.extend([units.warnings(), skips.warnings()].concat());
        let (rps_bits, distinct_sets) = (counts.sps_rps_bits + counts.slice_rps_bits, counts.slice_sets.len() as u64);
        Ok(Self { rps_bits, distinct_sets, bytes: units.size(), ..counts })
    }

    fn add_table(&mut self, sps_id: u32, table: &Table) -> Result<()> {
        if self.sps_units == 0 {
            self.sps_sets = table.meanings().cloned().collect();
        }
        self.sps_units += 1;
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
        self.active_count_bits += u64::from(bits.active);
        self.list_modification_bits += u64::from(bits.lists);
        self.weight_table_bits += u64::from(bits.weights);
        if bits.weights > 0 {
            let pictures =
                [0, 1].map(|list| header.refs.list(rps, list, pps.extensions.pps_curr_pic_ref_enabled_flag).to_vec());
            let context = j0055::Context { format: sps.weight_format(), pictures };
            let [_, one, two] = context.costs(&header.weights).map_err(Error::internal)?;
            self.j0055 = [self.j0055[0] + one as u64, self.j0055[1] + two as u64];
        }
        if slice.has_set() {
            let index = *known.entry(rps.clone()).or_insert(self.slice_sets.len());
            if index >= limits::STREAM_SETS {
                return Err(Error::new(
                    "the stream has too many distinct sets",
                    format!("the limit is {}", limits::STREAM_SETS),
                ));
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
