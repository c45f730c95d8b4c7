//! One self-contained page that shows pictures, their references and the DPB. `page.js` draws it from JSON.

use itertools::Itertools;
use serde::Serialize;
use serde_json::{Value, json};

use crate::{
    hevc::syntax::nal,
    planning::plan::Plan,
    stream::{
        inspect::{EntryKind, Inspection, PictureList, StreamPicture, planned_pictures},
        verify::Finding,
    },
    support::{
        error::{Error, Result, printable},
        limits,
    },
};

use super::{escape_markup, svg::set_rows};

/// The colour variables and the base style of every page, for a light and a dark theme.
pub const THEME_CSS: &str = include_str!("theme.css");

/// The last part of a path, so that a page which is passed on does not give away its author's folders.
pub fn file_name(path: &str) -> &str {
    path.rsplit(std::path::is_separator).find(|part| !part.is_empty()).unwrap_or(path)
}

/// The most sets that the page's table lists.
const SETS: usize = 1000;

#[derive(Serialize)]
struct Page<'a> {
    /// A stream's pictures have bytes and offsets; a plan's do not.
    is_stream: bool,
    facts: Vec<(&'static str, String)>,
    findings: &'a [Finding],
    set_titles: [&'static str; 5],
    sets: Vec<[String; 5]>,
    notices: Vec<String>,
}

pub fn of_plan(plan: &Plan, warnings: &mut Vec<String>) -> Result<Vec<u8>> {
    let (gop, sps) = (plan.resolved.gop().map(|(gop, _)| gop), &plan.headers.sps);
    let pictures =
        gop.map(|gop| planned_pictures(plan, gop.sequence.slices_per_picture, limits::PAGE_PICTURES)).transpose()?;
    let frames = gop.map_or(0, |gop| gop.frames());
    let mut facts = vec![("Sets", plan.headline())];
    facts.extend(gop.map(|gop| ("Pictures", format!("{frames}, in GOPs of {}", gop.structure.size()))));
    facts
        .extend((plan.long_term_bits() > 0).then(|| ("Long-term pictures", format!("{} bits", plan.long_term_bits()))));
    let declared = sps.ordering.highest();
    facts.push(("DPB", format!("size {}, reorder depth {}", declared.dpb_size(), declared.max_num_reorder_pics)));
    facts.push(("Video", sps.summary()));
    let page = Page {
        is_stream: false,
        facts,
        findings: &[],
        set_titles: ["Index", "Set, with (kept) pictures", "Coding", "Bits", "Slices"],
        sets: set_rows(plan).into_iter().take(SETS).collect(),
        notices: plan.warnings().to_vec(),
    };
    page.write(plan.name(), &pictures.unwrap_or_default(), frames, warnings)
}

pub fn of_stream(stream: &Inspection, pictures: &PictureList, warnings: &mut Vec<String>) -> Result<Vec<u8>> {
    let sizes = stream.sub_layers.last().map(|top| {
        let needed = |needed: Option<usize>| needed.map(|needed| format!(" (needs {needed})")).unwrap_or_default();
        format!(
            "size {}{}, reorder depth {}{}",
            top.dpb_size,
            needed(top.needed_dpb_size),
            top.reorder,
            needed(top.needed_reorder)
        )
    });
    let most_used = stream.slice_sets.iter().sorted_by_key(|set| std::cmp::Reverse(set.slices)).take(SETS);
    let sets = most_used.map(|set| {
        let index =
            stream.sps_sets.iter().position(|other| *other == set.rps).map_or("-".into(), |index| index.to_string());
        [set.rps.to_string(), index, set.inline_slices.to_string(), set.bits.to_string(), set.slices.to_string()]
    });
    let bits = format!(
        "{} in slice headers; {} for sets, {} for long-term pictures",
        stream.slice_header_bits, stream.rps_bits, stream.long_term_bits
    );
    let page = Page {
        is_stream: true,
        facts: vec![
            ("Pictures", format!("{}, in {} bytes", stream.coded_pictures, stream.bytes)),
            ("Bits", bits),
            ("DPB", sizes.unwrap_or_default()),
            ("Video", stream.first_sps.summary()),
        ],
        findings: &stream.findings,
        set_titles: ["Set, with (kept) pictures", "Index", "Inline slices", "Bits", "Slices"],
        sets: sets.collect(),
        notices: stream.warnings.clone(),
    };
    page.write(
        &stream.name,
        &pictures.layer(0).take(limits::PAGE_PICTURES).collect::<Vec<_>>(),
        stream.coded_pictures,
        warnings,
    )
}

/// A picture as a list, in the order of `FIELDS` in `page.js`. `coding` is a place in the page's list of codings.
fn row(picture: &StreamPicture, coding: usize) -> Value {
    let entries = picture.detail.entries.iter().map(|entry| {
        json!([entry.poc, entry.picture, u8::from(entry.used), u8::from(entry.kind == EntryKind::LongTerm)])
    });
    json!([
        picture.poc,
        picture.frame,
        picture.nal_unit_type,
        picture.temporal_id,
        picture.slice_type,
        picture.bytes,
        picture.offset,
        picture.seconds,
        picture.dpb_fullness,
        picture.detail.declared_dpb_size,
        picture.rps_bits,
        picture.long_term_bits,
        picture.slice_header_bits,
        coding,
        entries.collect_vec(),
        picture.lists,
    ])
}

impl Page<'_> {
    fn write(
        mut self,
        name: &str,
        pictures: &[StreamPicture],
        all: u64,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<u8>> {
        if all > pictures.len() as u64 {
            warnings
                .push(format!("the page shows the first {} of the {all} pictures, which is its limit", pictures.len()));
            self.notices.extend(warnings.last().cloned());
        }
        self.notices.iter_mut().for_each(|notice| *notice = printable(notice));
        let (mut codings, mut places) = (Vec::new(), rustc_hash::FxHashMap::default());
        let mut rows = pictures.iter().map(|picture| {
            let coding = *places.entry(picture.detail.signalling).or_insert_with(|| {
                codings.push(picture.coding());
                codings.len() - 1
            });
            row(picture, coding)
        });
        let rows = rows.join(",\n");
        let mut about = serde_json::to_value(&self).map_err(Error::internal)?;
        about["codings"] = json!(codings);
        about["type_names"] = json!((0..=nal::CRA).map(nal::type_name).collect_vec());
        // Inside a script element, only `<` can start anything that a browser acts on.
        let about = about.to_string().replace('<', "\\u003c");
        let page = format!(
            include_str!("page.html"),
            title = escape_markup(name),
            style = [THEME_CSS, include_str!("page.css")].concat(),
            about = about,
            pictures = rows,
            script = include_str!("page.js"),
        );
        Ok(page.into_bytes())
    }
}
