//! Builders that describe an input in code, with every setting that a TOML file can have.
//!
//! `InputBuilder` is the root. It takes a `GopBuilder`, which names a structure or lists a `PictureBuilder` for each
//! picture, and optionally a `ToolsBuilder` and `WeightTableBuilder`s.
//!
//! A builder fills the same typed description as a TOML file, and [`InputBuilder::build`] runs the same check. So
//! there is one set of rules and defaults, and `docs/toml.md` documents each method under its key.

mod gop;
mod measured;
mod tools;
mod video;

pub use gop::{GopBuilder, PictureBuilder};
pub use measured::{WeightBuilder, WeightTableBuilder};
pub use tools::ToolsBuilder;

pub use crate::planning::{
    gop::Refresh,
    input::values::{ChromaFormat, InterLayerPlacement, Tier},
};

use crate::{
    planning::input::{
        Description, Input, Requirements,
        description::{SetKeys, numbers},
        values::{LevelNumber, X265Rules},
    },
    support::error::Result,
};

/// Keys hold signed numbers. A value that is too large for them is out of range for every key anyway.
fn saturated(value: u64) -> i64 {
    i64::try_from(value).unwrap_or(i64::MAX)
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
    keys: Description,
}

impl InputBuilder {
    /// Starts an input that messages and reports call `name`. Give it a [GOP](Self::gop) or [sets](Self::set).
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), keys: Description::default() }
    }

    /// Checks every setting, as for a TOML file.
    pub fn build(&self) -> Result<Input> {
        self.build_requirements()?.into_input()
    }

    /// As [`Self::build`], but the settings need not include a GOP or sets.
    pub fn build_requirements(&self) -> Result<Requirements> {
        self.keys.check(&self.name)
    }

    /// The GOP that repeats.
    pub fn gop(mut self, gop: GopBuilder) -> Self {
        self.keys.gop.set(gop.0);
        self
    }

    /// Adds a bare set, in place of a GOP. `refs` are the delta POCs that the set uses, `keep` are those that it only
    /// keeps, and `slices` is the number of slice headers that signal it, if that is known.
    pub fn set(mut self, refs: &[i32], keep: &[i32], slices: Option<u64>) -> Self {
        let mut set = SetKeys::default();
        set.refs.set(numbers(refs));
        set.keep.set(numbers(keep));
        slices.into_iter().for_each(|slices| set.slices.set(saturated(slices)));
        self.keys.set.edit(|sets| sets.push(set));
        self
    }

    /// How often the parameter sets are sent, for bare sets.
    pub fn parameter_set_copies(mut self, copies: u32) -> Self {
        self.keys.sequence.edit(|keys| keys.parameter_set_copies.set(copies));
        self
    }

    /// The frames to plan for. A sequencer runs on past them.
    pub fn frames(mut self, frames: u64) -> Self {
        self.keys.sequence.edit(|keys| keys.frames.set(saturated(frames)));
        self
    }

    /// The frames from one intra picture to the next. With 0, the default, only the first picture is intra.
    pub fn intra_period(mut self, frames: u32) -> Self {
        self.keys.sequence.edit(|keys| keys.intra_period.set(frames));
        self
    }

    /// The kind of picture that starts each intra period.
    pub fn refresh(mut self, refresh: Refresh) -> Self {
        self.keys.sequence.edit(|keys| keys.refresh.set(refresh));
        self
    }

    /// Whether the parameter sets come before every random access point.
    pub fn repeat_headers(mut self, repeat: bool) -> Self {
        self.keys.sequence.edit(|keys| keys.repeat_headers.set(repeat));
        self
    }

    /// The independent slices of each picture.
    pub fn slices_per_picture(mut self, slices: u32) -> Self {
        self.keys.sequence.edit(|keys| keys.slices_per_picture.set(slices));
        self
    }

    /// Whether start-up sets are filled with other pictures, as HM does.
    pub fn refill(mut self, refill: bool) -> Self {
        self.keys.sequence.edit(|keys| keys.refill.set(refill));
        self
    }

    /// Whether pictures get TSA and STSA types, and the SPS its nesting flag, where the GOP allows it.
    pub fn switch_points(mut self, switch_points: bool) -> Self {
        self.keys.sequence.edit(|keys| keys.switch_points.set(switch_points));
        self
    }

    /// Whether pictures may be coded after a random access point and shown before it. By default they may.
    pub fn leading_pictures(mut self, allowed: bool) -> Self {
        self.keys.sequence.edit(|keys| keys.leading_pictures.set(allowed));
        self
    }

    /// The least width of `slice_pic_order_cnt_lsb`, from 4 to 16 bits. A wider POC survives a longer loss.
    pub fn poc_bits(mut self, bits: u8) -> Self {
        self.keys.sequence.edit(|keys| keys.poc_bits.set(bits));
        self
    }

    /// Makes start-up sets, shortened GOPs and the last GOP follow x265's sliding window of references.
    pub fn x265_rules(mut self) -> Self {
        self.keys.sequence.edit(|keys| keys.rules.set(X265Rules));
        self
    }

    /// The most pictures in the DPB, with the current one.
    pub fn max_dpb_size(mut self, pictures: u8) -> Self {
        self.keys.limits.edit(|keys| keys.dpb_size.set(pictures));
        self
    }

    /// The most pictures that are coded before any one picture and shown after it.
    pub fn max_reorder(mut self, pictures: u8) -> Self {
        self.keys.limits.edit(|keys| keys.reorder.set(pictures));
        self
    }

    /// The most frames that an encoder must wait for before it can code a frame.
    pub fn max_delay(mut self, frames: u32) -> Self {
        self.keys.limits.edit(|keys| keys.delay.set(frames));
        self
    }

    /// The longest list 0 and list 1, long-term pictures included.
    pub fn max_active_refs(mut self, list0: u8, list1: u8) -> Self {
        self.keys.limits.edit(|keys| keys.active_refs.set([list0, list1].map(i64::from)));
        self
    }

    /// The most that the highest QP offset may exceed the lowest, intra pictures included.
    pub fn max_qp_spread(mut self, spread: u8) -> Self {
        self.keys.limits.edit(|keys| keys.qp_spread.set(spread));
        self
    }

    /// The highest level allowed, as its two digits: `max_level(4, 1)` is level 4.1.
    pub fn max_level(mut self, major: u8, minor: u8) -> Self {
        self.keys.limits.edit(|keys| keys.level.set(LevelNumber::new(major, minor)));
        self
    }

    /// Makes each random access picture a long-term picture, and holds `count` of them at once.
    pub fn long_term(mut self, count: u8) -> Self {
        self.keys.long_term.edit(|keys| keys.count.set(count));
        self
    }

    /// Also makes a long-term picture of every picture that is a multiple of `frames` after a random access picture.
    pub fn long_term_interval(mut self, frames: u32) -> Self {
        self.keys.long_term.edit(|keys| keys.interval.set(frames));
        self
    }

    /// Makes every picture that is a multiple of `frames` after a random access picture use only long-term pictures.
    pub fn recovery_period(mut self, frames: u32) -> Self {
        self.keys.long_term.edit(|keys| keys.recovery_period.set(frames));
        self
    }

    /// Measures the lists of an enhancement layer that adds `inter_layer_refs` pictures to each.
    pub fn enhancement(mut self, inter_layer_refs: u8, list0: InterLayerPlacement, list1: InterLayerPlacement) -> Self {
        self.keys.enhancement.edit(|keys| {
            keys.inter_layer_refs.set(inter_layer_refs);
            keys.list0.set(list0);
            keys.list1.set(list1);
        });
        self
    }

    /// Adds a weight table to measure.
    pub fn weights(mut self, table: WeightTableBuilder) -> Self {
        self.keys.weights.edit(|tables| tables.push(table.0));
        self
    }
}
