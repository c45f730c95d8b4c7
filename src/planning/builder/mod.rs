//! Builders that describe an input in code, with every setting that a TOML file can have.
//!
//! `InputBuilder` is the root. It takes a `GopBuilder`, which names a structure or lists a `PictureBuilder` for each
//! picture, and optionally a `ToolsBuilder` and `WeightTableBuilder`s.
//!
//! A builder fills the same typed description as a TOML file, and [`InputBuilder::build`] runs the same check. So
//! there is one set of rules and defaults, and `docs/toml.md` documents each method under its key.

/// Declares methods that each set one key. The first line says where a builder has its table of keys. A method has its
/// key's name unless `as` names another key. Two arguments make a pair.
macro_rules! setters {
    (@key $method:ident, $table:expr) => { $table.$method };
    (@key $method:ident $key:ident, $table:expr) => { $table.$key };
    (@value $only:ident) => { $only };
    (@value $first:ident, $second:ident) => { [$first, $second].map(i64::from) };
    (|$builder:ident| $table:expr; $($(#[$doc:meta])* $method:ident($($argument:ident: $type:ty),+) $(as $key:ident)?;)*) => {$(
        $(#[$doc])*
        pub fn $method(self, $($argument: $type),+) -> Self {
            let mut $builder = self;
            setters!(@key $method $($key)?, $table).set(setters!(@value $($argument),+));
            $builder
        }
    )*};
}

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
        if let Some(slices) = slices {
            set.slices.set(saturated(slices));
        }
        self.keys.set.edit().push(set);
        self
    }

    /// The frames to plan for. A sequencer runs on past them.
    pub fn frames(mut self, frames: u64) -> Self {
        self.keys.sequence.edit().frames.set(saturated(frames));
        self
    }

    /// Makes start-up sets, shortened GOPs and the last GOP follow x265's sliding window of references.
    pub fn x265_rules(mut self) -> Self {
        self.keys.sequence.edit().rules.set(X265Rules);
        self
    }

    /// The highest level allowed, as its two digits: `max_level(4, 1)` is level 4.1.
    pub fn max_level(mut self, major: u8, minor: u8) -> Self {
        self.keys.limits.edit().level.set(LevelNumber::new(major, minor));
        self
    }

    /// Measures the lists of an enhancement layer that adds `inter_layer_refs` pictures to each.
    pub fn enhancement(mut self, inter_layer_refs: u8, list0: InterLayerPlacement, list1: InterLayerPlacement) -> Self {
        let keys = self.keys.enhancement.edit();
        keys.inter_layer_refs.set(inter_layer_refs);
        keys.list0.set(list0);
        keys.list1.set(list1);

        self
    }

    /// Adds a weight table to measure.
    pub fn weights(mut self, table: WeightTableBuilder) -> Self {
        self.keys.weights.edit().push(table.0);
        self
    }

    setters! { |builder| builder.keys.sequence.edit();
        /// How often the parameter sets are sent, for bare sets.
        parameter_set_copies(copies: u32);
        /// The frames from one intra picture to the next. With 0, the default, only the first picture is intra.
        intra_period(frames: u32);
        /// The kind of picture that starts each intra period.
        refresh(refresh: Refresh);
        /// Whether the parameter sets come before every random access point.
        repeat_headers(repeat: bool);
        /// The independent slices of each picture.
        slices_per_picture(slices: u32);
        /// Whether start-up sets are filled with other pictures, as HM does.
        refill(refill: bool);
        /// Whether pictures get TSA and STSA types, and the SPS its nesting flag, where the GOP allows it.
        switch_points(switch_points: bool);
        /// Whether pictures may be coded after a random access point and shown before it. By default they may.
        leading_pictures(allowed: bool);
        /// The least width of `slice_pic_order_cnt_lsb`, from 4 to 16 bits. A wider POC survives a longer loss.
        poc_bits(bits: u8);
        /// The base QP that the exports for HM and x265 add the QP offsets to.
        qp(qp: u8);
        /// Whether `verify` allows keyframes between those of the intra period.
        extra_keyframes(allowed: bool);
    }

    setters! { |builder| builder.keys.limits.edit();
        /// The most pictures in the DPB, with the current one.
        max_dpb_size(pictures: u8) as dpb_size;
        /// The most pictures that are coded before any one picture and shown after it.
        max_reorder(pictures: u8) as reorder;
        /// The most frames that an encoder must wait for before it can code a frame.
        max_delay(frames: u32) as delay;
        /// The longest list 0 and list 1, long-term pictures included.
        max_active_refs(list0: u8, list1: u8) as active_refs;
        /// The most that the highest QP offset may exceed the lowest, intra pictures included.
        max_qp_spread(spread: u8) as qp_spread;
        /// The most entries in both lists together, long-term pictures included.
        max_total_active_refs(entries: u8) as total_active_refs;
        /// The buffer that fills at [`Self::bit_rate_kbps`], as the time that it takes to fill.
        buffer_ms(milliseconds: u32);
    }

    setters! { |builder| builder.keys.long_term.edit();
        /// Makes each random access picture a long-term picture, and holds `count` of them at once.
        long_term(count: u8) as count;
        /// Also makes a long-term picture of every picture that is a multiple of `frames` after a random access picture.
        long_term_interval(frames: u32) as interval;
        /// Makes every picture that is a multiple of `frames` after a random access picture use only long-term pictures.
        recovery_period(frames: u32);
    }
}
