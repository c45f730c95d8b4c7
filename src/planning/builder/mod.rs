//! Typed builders for all that TOML can say.
//!
//! A builder only collects keys. [`InputBuilder::build`] hands them to the reader of TOML files, so there is one set
//! of checks and defaults, and each method is documented by its key in `docs/toml.md`.

mod gop;
mod measured;

pub use gop::{GopBuilder, PictureBuilder};
pub use measured::{InterLayerPlacement, WeightBuilder, WeightTableBuilder};

pub use crate::planning::gop::Refresh;

use toml::{Table, Value};

use crate::{
    planning::input::{Input, Requirements},
    support::error::{Error, Result},
};

/// TOML's numbers are signed. One that is too large for them is out of range for every key.
fn number(value: u64) -> Value {
    i64::try_from(value).unwrap_or(i64::MAX).into()
}

fn list(values: impl IntoIterator<Item = impl Into<Value>>) -> Value {
    Value::Array(values.into_iter().map(Into::into).collect())
}

fn with(mut table: Table, key: &str, value: impl Into<Value>) -> Table {
    table.insert(key.into(), value.into());
    table
}

/// Describes an [`Input`]. Nothing is checked before [`InputBuilder::build`], which reports all faults at once.
///
/// ```
/// use rpsopt::{ErrorKind, GopBuilder, InputBuilder, Options, Refresh};
///
/// let builder = InputBuilder::new("segments").gop(GopBuilder::hierarchical(8)).intra_period(25).refresh(Refresh::Idr);
/// let plan = rpsopt::optimize(&builder.build()?, &Options::default())?;
/// assert_eq!(plan.parameter_sets()?.dpb_sizes.last(), Some(&5));
///
/// let too_small = rpsopt::optimize(&builder.max_dpb_size(3).build()?, &Options::default());
/// assert_eq!(too_small.unwrap_err().kind(), ErrorKind::Limit);
/// # Ok::<(), rpsopt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct InputBuilder {
    name: String,
    root: Table,
}

impl InputBuilder {
    /// `name` stands in messages and reports, as a file's name would. Give it a [GOP](Self::gop) or [sets](Self::set).
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), root: Table::new() }
    }

    /// Checks all that was said, as for a TOML file.
    pub fn build(&self) -> Result<Input> {
        Requirements::from_built(&self.name, &toml::to_string(&self.root).map_err(Error::internal)?, true)?.into_input()
    }

    /// Checks all that was said, which need not include a GOP or sets.
    pub fn build_requirements(&self) -> Result<Requirements> {
        Requirements::from_built(&self.name, &toml::to_string(&self.root).map_err(Error::internal)?, false)
    }

    fn key(mut self, table: &str, key: &str, value: impl Into<Value>) -> Self {
        if let Value::Table(table) = self.root.entry(table).or_insert(Table::new().into()) {
            table.insert(key.into(), value.into());
        }
        self
    }

    fn push(mut self, tables: &str, table: Table) -> Self {
        if let Value::Array(tables) = self.root.entry(tables).or_insert(Value::Array(Vec::new())) {
            tables.push(table.into());
        }
        self
    }

    /// The GOP that repeats.
    pub fn gop(self, gop: GopBuilder) -> Self {
        Self { root: with(self.root, "gop", gop.0), ..self }
    }

    /// Adds a bare set, in place of a GOP: the delta POCs that it uses, those that it only keeps, and the slice
    /// headers that have it, if that is known.
    pub fn set(self, refs: &[i32], keep: &[i32], slices: Option<u64>) -> Self {
        let mut set = with(with(Table::new(), "refs", refs.to_vec()), "keep", keep.to_vec());
        set.extend(slices.map(|slices| ("slices".into(), number(slices))));
        self.push("set", set)
    }

    /// How often the parameter sets are sent, for bare sets.
    pub fn parameter_set_copies(self, copies: u32) -> Self {
        self.key("sequence", "parameter_set_copies", copies)
    }

    /// The frames to plan for. A sequencer runs on past them.
    pub fn frames(self, frames: u64) -> Self {
        self.key("sequence", "frames", number(frames))
    }

    /// The frames from one intra picture to the next. With 0, the default, only the first is one.
    pub fn intra_period(self, frames: u32) -> Self {
        self.key("sequence", "intra_period", frames)
    }

    /// What stands at each intra period.
    pub fn refresh(self, refresh: Refresh) -> Self {
        self.key("sequence", "refresh", refresh.name())
    }

    /// Whether the parameter sets come before every random access point.
    pub fn repeat_headers(self, repeat: bool) -> Self {
        self.key("sequence", "repeat_headers", repeat)
    }

    /// The independent slices of each picture.
    pub fn slices_per_picture(self, slices: u32) -> Self {
        self.key("sequence", "slices_per_picture", slices)
    }

    /// Whether start-up sets are filled with other pictures, as HM does.
    pub fn refill(self, refill: bool) -> Self {
        self.key("sequence", "refill", refill)
    }

    /// Whether pictures get TSA and STSA types, and the SPS its nesting flag, where the GOP allows it.
    pub fn switch_points(self, switch_points: bool) -> Self {
        self.key("sequence", "switch_points", switch_points)
    }

    /// Whether pictures may be coded after a random access point and shown before it. By default they may.
    pub fn leading_pictures(self, allowed: bool) -> Self {
        self.key("sequence", "leading_pictures", allowed)
    }

    /// The least width of `slice_pic_order_cnt_lsb`, from 4 to 16 bits. A wider POC survives a longer loss.
    pub fn poc_bits(self, bits: u8) -> Self {
        self.key("sequence", "poc_bits", bits)
    }

    /// Makes start-up sets, shortened GOPs and the last GOP follow x265's sliding window of references.
    pub fn x265_rules(self) -> Self {
        self.key("sequence", "rules", "x265")
    }

    /// In luma samples.
    pub fn picture_size(self, width: u32, height: u32) -> Self {
        self.key("video", "width", width).key("video", "height", height)
    }

    /// So many frames in so many seconds, such as 30000 in 1001.
    pub fn frame_rate(self, frames: u32, seconds: u32) -> Self {
        self.key("video", "fps", format!("{frames}/{seconds}"))
    }

    /// 8 for the Main profile, or 10 for Main 10.
    pub fn bit_depth(self, bits: u8) -> Self {
        self.key("video", "bit_depth", bits)
    }

    /// The most pictures in the DPB, with the current one.
    pub fn max_dpb_size(self, pictures: u8) -> Self {
        self.key("limits", "dpb_size", pictures)
    }

    /// The most pictures that are coded before one and shown after it.
    pub fn max_reorder(self, pictures: u8) -> Self {
        self.key("limits", "reorder", pictures)
    }

    /// The most frames that an encoder must wait for before it can code a frame.
    pub fn max_delay(self, frames: u32) -> Self {
        self.key("limits", "delay", frames)
    }

    /// The longest list 0 and list 1, long-term pictures included.
    pub fn max_active_refs(self, list0: u8, list1: u8) -> Self {
        self.key("limits", "active_refs", list([list0, list1]))
    }

    /// The most that the highest QP offset may exceed the lowest, intra pictures included.
    pub fn max_qp_spread(self, spread: u8) -> Self {
        self.key("limits", "qp_spread", spread)
    }

    /// The highest level: 4 and 1 for level 4.1.
    pub fn max_level(self, major: u8, minor: u8) -> Self {
        self.key("limits", "level", format!("{major}.{minor}"))
    }

    /// Makes each random access picture a long-term picture, and holds `count` of them at once.
    pub fn long_term(self, count: u8) -> Self {
        self.key("long_term", "count", count)
    }

    /// Also makes every picture this far after a random access picture a long-term picture.
    pub fn long_term_interval(self, frames: u32) -> Self {
        self.key("long_term", "interval", frames)
    }

    /// Makes every picture this far after a random access picture use only long-term pictures.
    pub fn recovery_period(self, frames: u32) -> Self {
        self.key("long_term", "recovery_period", frames)
    }

    /// Measures the lists of an enhancement layer that adds `inter_layer_refs` pictures to each.
    pub fn enhancement(self, inter_layer_refs: u8, list0: InterLayerPlacement, list1: InterLayerPlacement) -> Self {
        let builder = self.key("enhancement", "inter_layer_refs", inter_layer_refs);
        builder.key("enhancement", "list0", list0.value()).key("enhancement", "list1", list1.value())
    }

    /// Adds a weight table to measure.
    pub fn weights(self, table: WeightTableBuilder) -> Self {
        self.push("weights", table.0)
    }
}
