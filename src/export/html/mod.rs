//! One self-contained page to explore the pictures of a stream or a plan in a browser.
//!
//! The page is `page.html` and its style, two JSON documents, and a script that draws everything from those. [`rows`]
//! writes the first document, which lists the pictures. The second is a [`Page`]: the facts, the findings, and the
//! table of [`sets`].
//!
//! The files in `script/` are joined into one script. `model.js` reads the JSON. `view.js` holds what the reader has
//! chosen and keeps it in the address, and `controls.js` changes that. The other files each draw one part of the page.

mod rows;
mod sets;
#[cfg(feature = "streams")]
pub mod stream;

use std::{collections::BTreeMap, io::Write};

use serde::Serialize;

use crate::{
    hevc::syntax::nal,
    planning::{
        listed_picture::{StreamPicture, planned_pictures},
        plan::Plan,
    },
    support::{
        error::{Error, Result, printable},
        file_names::ShortNames,
        limits,
    },
};

use super::escape_markup;
use sets::SetCells;

/// The colour variables and the base style of every page, for a light and a dark theme.
pub const THEME_CSS: &str = include_str!("theme.css");

/// Each file may use the constants of those before it while it loads. `controls.js` starts the page.
const SCRIPT: [&str; 9] = [
    include_str!("script/dom.js"),
    include_str!("script/model.js"),
    include_str!("script/view.js"),
    include_str!("script/search.js"),
    include_str!("script/timeline.js"),
    include_str!("script/plots.js"),
    include_str!("script/overview.js"),
    include_str!("script/details.js"),
    include_str!("script/controls.js"),
];

/// The most sets that the page's table lists.
const LISTED_SETS: usize = 2000;

/// All the data that the script needs apart from the pictures. The script calls this object `about`.
#[derive(Default, Serialize)]
struct Page<'a> {
    /// A stream's pictures have sizes, QPs and offsets, and a plan's do not.
    is_stream: bool,
    facts: Vec<(&'static str, String)>,
    /// What each layer is, by `nuh_layer_id`.
    layers: BTreeMap<u8, &'a str>,
    findings: Vec<serde_json::Value>,
    /// The runs of pictures that a stream has lost.
    gaps: serde_json::Value,
    sets: Vec<SetCells>,
    notices: Vec<String>,
    /// The ways in which pictures signal their sets, as [`rows::write`] numbers them.
    codings: Vec<String>,
    /// The name of each `nal_unit_type` that a picture can have.
    type_names: Vec<&'static str>,
}

pub fn of_plan(plan: &Plan, warnings: &mut Vec<String>) -> Result<Vec<u8>> {
    let (gop, sps) = (plan.resolved.gop().map(|(gop, _)| gop), &plan.headers.sps);
    let pictures =
        gop.map(|gop| planned_pictures(plan, gop.sequence.slices_per_picture, limits::PAGE_PICTURES)).transpose()?;
    let frames = gop.map_or(0, |gop| gop.frames());
    let timed = |picture: StreamPicture| StreamPicture {
        time: Some(picture.frame as f64 / plan.frames_per_second()),
        ..picture
    };
    let mut facts = vec![("Sets", plan.headline())];
    facts.extend(gop.map(|gop| ("Pictures", format!("{frames}, in GOPs of {}", gop.structure.size()))));
    facts.extend((plan.long_term_bits() > 0).then(|| ("Long-term", format!("{} bits", plan.long_term_bits()))));
    let declared = sps.ordering.highest();
    let delay = plan.delay().map(|delay| format!(", delay {delay}")).unwrap_or_default();
    facts
        .push(("DPB", format!("size {}, reorder depth {}{delay}", declared.dpb_size(), declared.max_num_reorder_pics)));
    facts.push(("Video", sps.summary()));
    let page = Page { facts, sets: sets::of_plan(plan), notices: plan.warnings().to_vec(), ..Page::default() };
    page.write(
        plan.name(),
        &ShortNames::new([plan.name()]),
        pictures.into_iter().flatten().map(timed),
        frames,
        warnings,
    )
}

impl Page<'_> {
    /// `count` is the number of pictures in the whole stream or plan, of which the page may show only the first.
    fn write(
        mut self,
        name: &str,
        names: &ShortNames<'_>,
        pictures: impl Iterator<Item = StreamPicture>,
        count: u64,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<u8>> {
        for (what, count, limit) in
            [("pictures", count, limits::PAGE_PICTURES), ("sets", self.sets.len() as u64, LISTED_SETS)]
        {
            if count > limit as u64 {
                warnings.push(format!("the page shows the first {limit} of the {count} {what}, which is its limit"));
                self.notices.extend(warnings.last().cloned());
            }
        }
        self.sets.truncate(LISTED_SETS);
        self.notices.iter_mut().for_each(|notice| *notice = printable(&names.within(notice)));
        self.type_names = (0..=nal::CRA).map(nal::type_name).collect();
        self.assemble(&names.within(name), pictures.take(limits::PAGE_PICTURES)).map_err(Error::internal)
    }

    fn assemble(mut self, title: &str, pictures: impl Iterator<Item = StreamPicture>) -> std::io::Result<Vec<u8>> {
        let mut page = Vec::new();
        let (title, style) = (escape_markup(title), include_str!("page.css"));
        write!(page, include_str!("page.html"), title = title, theme = THEME_CSS, style = style)?;
        write!(page, r#"<script id="pictures" type="application/json">"#)?;
        self.codings = rows::write(&mut page, pictures)?;
        // Inside a script element, only `<` can start anything that a browser acts on.
        let about = serde_json::to_string(&self)?.replace('<', "\\u003c");
        writeln!(page, "</script>\n<script id=\"about\" type=\"application/json\">{about}</script>")?;
        writeln!(page, "<script>\n\"use strict\";\n{}</script>\n</body>\n</html>", SCRIPT.join("\n"))?;
        Ok(page)
    }
}
