//! The text and JSON reports of `inspect`.

mod picture_table;

use std::{cmp::Reverse, fmt};

use itertools::Itertools;

use crate::{
    hevc::rps::CodedSet,
    planning::plan::SetCoding,
    stream::inspect::{Inspection, StreamLayer, StreamSet},
    support::{error::printable, sort::Ordered},
};

use super::{counted, grid::grid, json, verify::sub_layers};

/// How many of the most used sets, and how many SPS tables, the summary shows.
const SHOWN_SETS: usize = 5;
const SHOWN_TABLES: usize = 2;

impl Inspection {
    /// The JSON report.
    pub fn to_json(&self) -> String {
        json(self, &self.warnings)
    }

    fn write_gop(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = if self.first_sps.vui.field_seq_flag { "field" } else { "frame" };
        let decimals = |value: f64| (value * 1000.0).round() / 1000.0;
        let seconds = |frames: u64| self.fps.map(|fps| decimals(frames as f64 / fps));
        let rate = match self.fps.zip(seconds(self.coded_pictures)) {
            Some((fps, length)) => format!("{} {unit}s a second, for {length} s", decimals(fps)),
            None => "not given".into(),
        };
        let keyframes = match self.keyframe_interval {
            None if self.keyframes == 0 => "none".into(),
            None => "only one".into(),
            Some(bounds) => {
                let times = bounds.iter().dedup().filter_map(|&frames| seconds(frames)).join(" to ");
                let times = if times.is_empty() { times } else { format!(" ({times} s)") };
                let plural = if bounds[1] == 1 { "" } else { "s" };
                format!("every {} {unit}{plural}{times}", bounds.iter().dedup().join(" to "))
            }
        };
        writeln!(f, "Frame rate: {rate}")?;
        let has_stopped =
            |&tail: &u64| self.keyframe_interval.is_some_and(|[least, most]| tail == most && most > least);
        let stop = self
            .frames_after_keyframe
            .filter(has_stopped)
            .map(|tail| format!(", and only one in the last {tail} {unit}s"));
        let keyframes = keyframes + &stop.unwrap_or_default();
        writeln!(f, "Keyframes: {keyframes}; {} GOP", if self.closed_gop { "closed" } else { "open" })?;
        let b_pictures = match self.longest_b_run {
            0 => "no B pictures".into(),
            run => format!("up to {} in a row", counted(run, "B picture")),
        };
        let milliseconds =
            seconds(self.delay).map(|seconds| format!(" ({:.0} ms)", 1000.0 * seconds)).unwrap_or_default();
        let (sub_layers, delay) = (counted(self.used_sub_layers, "sub-layer"), counted(self.delay, unit));
        writeln!(f, "Structure: {b_pictures}; {sub_layers}; a delay of {delay}{milliseconds}")?;
        let range = |name: &str| {
            self.qps.get(name).map(|qps| format!("{name} {:.1} ({} to {})", qps.mean, qps.lowest, qps.highest))
        };
        let rate = self.bit_rate_kbps.map_or("not known".into(), |kbps| format!("{kbps:.1} kbit/s"));
        writeln!(f, "Bit rate: {rate}; mean QPs: {}", ["I", "P", "B"].into_iter().filter_map(range).join(", "))?;
        if self.undecodable_pictures > 0 {
            let pictures = counted(self.undecodable_pictures, "picture");
            writeln!(
                f,
                "Undecodable: decoders skip {pictures}, whose references come before the point where decoding starts"
            )?;
        }
        Ok(())
    }

    fn write_layers(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = |layer: &StreamLayer| {
            let size = layer.width.zip(layer.height).map(|(width, height)| format!("{width}x{height}"));
            let bits = |bits: u64| if size.is_some() { bits.to_string() } else { "-".into() };
            [
                layer.layer_id.to_string(),
                layer.description.clone(),
                layer.depends_on.iter().map(|id| format!("layer {id}")).join(", "),
                size.clone().unwrap_or_else(|| "not read".into()),
                layer.coded_pictures.to_string(),
                layer.bytes.to_string(),
                bits(layer.slice_header_bits),
                bits(layer.slice_rps_bits),
                bits(layer.list_modification_bits),
            ]
        };
        let titles = [
            ">layer",
            "is",
            "depends on",
            "size",
            ">pictures",
            ">bytes",
            ">slice header bits",
            ">for sets",
            ">for lists",
        ];
        writeln!(f)?;
        grid(f, titles, self.layers.iter().map(row))?;
        writeln!(f, "\nThe figures below are the base layer's.")
    }

    fn write_tables(&self, f: &mut fmt::Formatter<'_>, in_full: bool) -> fmt::Result {
        let shown = &self.tables[..if in_full { self.tables.len() } else { self.tables.len().min(SHOWN_TABLES) }];
        for known in shown {
            let (sets, bits, times) =
                (counted(known.table.sets.len(), "set"), counted(known.bits, "bit"), counted(known.copies, "time"));
            writeln!(
                f,
                "{}SPS {}: a table of {sets} in {bits}, sent {times}",
                if in_full { "\n" } else { "" },
                known.sps_id
            )?;
            let row = |(index, set): (usize, &CodedSet)| {
                let coding = SetCoding::describe(known.table.source(set, index), SetCoding::of(set.coding).1);
                [index.to_string(), set.rps.to_string(), coding, known.set_bits[index].to_string()]
            };
            if in_full && !known.table.sets.is_empty() {
                grid(
                    f,
                    [">index", "set, with (kept) pictures", "coding", ">bits"],
                    known.table.sets.iter().enumerate().map(row),
                )?;
            }
        }
        match self.sps_units - shown.iter().map(|known| known.copies).sum::<u64>() {
            0 => Ok(()),
            unlisted => writeln!(f, "and {} with other tables", counted(unlisted, "SPS unit")),
        }
    }

    fn write_long_term(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.first_sps.long_term_ref_pics_present_flag && self.long_term_slices == 0 {
            return Ok(());
        }
        let (slices, candidates) =
            (counted(self.long_term_slices, "slice"), counted(self.first_sps.long_term.len(), "candidate"));
        writeln!(f, "Long-term pictures: in {slices}, on top of the sets; the SPS has {candidates}")
    }

    fn write_sets(&self, f: &mut fmt::Formatter<'_>, in_full: bool) -> fmt::Result {
        let shown = if in_full { self.slice_sets.len() } else { SHOWN_SETS };
        let row = |set: &StreamSet| {
            [set.rps.to_string(), set.slices.to_string(), set.inline_slices.to_string(), set.bits.to_string()]
        };
        let most_used = self.slice_sets.iter().ordered_by_key(|set| Reverse(set.slices)).take(shown);
        writeln!(f)?;
        grid(f, ["short-term set, with (kept) pictures", ">slices", ">inline", ">bits"], most_used.map(row))?;
        match self.slice_sets.len().saturating_sub(shown) {
            0 => Ok(()),
            more => {
                writeln!(
                    f,
                    "  and {more} more, of {} distinct sets; --sets lists them all, and the tables",
                    self.distinct_sets
                )
            }
        }
    }

    fn write_bits(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sets = format!("sets (RPS bits): {} in SPS units, {} in slices", self.sps_rps_bits, self.slice_rps_bits);
        let kinds = [
            (sets.as_str(), self.rps_bits),
            ("long-term pictures", self.long_term_bits),
            ("active counts", self.active_count_bits),
            ("list modification", self.list_modification_bits),
            ("weight tables", self.weight_table_bits),
            ("slice headers in all", self.slice_header_bits),
        ];
        let share = |bits: u64| format!("{:.2}%", 100.0 * bits as f64 / (8.0 * self.bytes as f64));
        let rows = kinds
            .into_iter()
            .filter(|&(_, bits)| bits > 0)
            .map(|(kind, bits)| [kind.into(), bits.to_string(), share(bits)]);
        writeln!(f)?;
        grid(f, ["signalling", ">bits", ">of the file"], rows)
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let [first, others @ ..] = &self.renditions[..] {
            first.fmt(f)?;
            return others.iter().try_for_each(|other| writeln!(f).and_then(|()| other.fmt(f)));
        }
        let (units, slices) = (counted(self.sps_units, "SPS unit"), counted(self.slices, "slice segment"));
        let (bytes, pictures) = (counted(self.bytes, "byte"), counted(self.coded_pictures, "picture"));
        writeln!(f, "{}: {bytes}, {units}, {pictures}, {slices}", printable(&self.name))?;
        if self.coded_pictures > 0 {
            self.write_gop(f)?;
        }
        let entry = self.sample_entry.as_ref().map(|entry| format!("; sample entry {entry}"));
        writeln!(f, "{}; {} profile{}", self.first_sps.summary(), self.profile, entry.unwrap_or_default())?;
        sub_layers(f, &self.sub_layers)?;
        if self.layers.len() > 1 {
            self.write_layers(f)?;
        }
        self.write_long_term(f)?;
        // Without slices, the table is all there is to show, so it is shown in full.
        self.write_tables(f, f.alternate() || self.slices == 0)?;
        if self.slices > 0 {
            self.write_sets(f, f.alternate())?;
            self.write_bits(f)?;
        }
        match self.errors().map(|finding| finding.kind).unique().join(", ") {
            none if none.is_empty() => {}
            kinds => writeln!(f, "The stream has errors ({kinds}); `rpsopt verify` explains them.")?,
        }
        Ok(())
    }
}
