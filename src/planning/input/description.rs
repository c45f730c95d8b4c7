//! Everything that an input can say, typed but not yet checked. `docs/toml.md` explains each key.
//!
//! TOML files, HM configurations and the builders all fill a [`Description`]. Each key is declared here once, with its
//! type and the legal range of its numbers. `check` then applies the defaults and the rules that involve several keys.

use std::fmt::Debug;

use crate::{
    hevc::{
        dpb::SUB_LAYERS,
        rps::{MAX_DELTA, MAX_PICTURES},
        syntax::{MAX_ACTIVE, SliceType},
    },
    planning::gop::{MAX_LONG_TERM, Refresh, StructureKind},
    support::limits,
};

use super::{
    key::{Key, KeyFaults, Legal},
    toml_values::{Field, FromToml, Homes, TomlReader},
    values::{
        AspectRatio, CHROMA_LOCATIONS, ChromaFormat, FrameRate, InterLayerPlacement, LevelNumber, MATRICES, PRIMARIES,
        TRANSFERS, Tier, X265Rules,
    },
};

/// The QPs of 8-bit video are at most this far apart.
pub const MAX_QP_OFFSET: i64 = 51;
/// For keys whose values are not plain numbers.
pub const ANY: Legal = Legal::range(i64::MIN, i64::MAX);
const FRAMES: Legal = Legal::range(1, limits::FRAMES as i64);
const POC: Legal = Legal::range(1, limits::GOP_SIZE as i64);
const DELTA: Legal = Legal::range(-MAX_DELTA as i64 - 1, MAX_DELTA as i64);
const ACTIVE: Legal = Legal::range(1, MAX_ACTIVE as i64);
const LIST_INDEX: Legal = Legal::range(0, MAX_ACTIVE as i64 - 1);
const QP_OFFSET: Legal = Legal::range(-MAX_QP_OFFSET, MAX_QP_OFFSET);
const SIDE: Legal = Legal::range(2, limits::SIDE as i64);
const BIT_DEPTH: Legal = Legal::range(8, 12);
const WEIGHT: Legal = Legal::range(-256, 256);

/// Declares tables of [`Key`]s. An entry is `name: Type`, then `= legal values` if the type holds numbers. `as "name"`
/// gives the key's name in TOML where that is a keyword of Rust.
macro_rules! key_tables {
    ($(
        $(#[$attribute:meta])*
        $table:ident { $($key:ident $(as $name:literal)?: $type:ty $(= $legal:expr)?,)* }
    )*) => {$(
        $(#[$attribute])*
        #[derive(Clone, Debug)]
        pub struct $table {
            /// The line on which the table starts, or 0 if the table does not come from a file.
            #[allow(dead_code, reason = "only some tables have faults of their own")]
            pub line: usize,
            $(pub $key: Key<$type>,)*
        }

        impl Default for $table {
            fn default() -> Self {
                Self {
                    line: 0,
                    $($key: Key::absent(first!($($name,)? stringify!($key),), const { &first!($($legal,)? ANY,) }),)*
                }
            }
        }

        impl KeyTable for $table {
            const NAMES: &[&str] = &[$(first!($($name,)? stringify!($key),)),*];

            fn stated(&self) -> Vec<StatedKey<'_>> {
                [$(StatedKey::of(&self.$key)),*].into_iter().flatten().collect()
            }
        }

        impl FromToml for $table {
            fn read(reader: &mut TomlReader, field: Field<'_>) -> Option<Self> {
                reader.check_table(field, Self::NAMES)?;
                let mut table = Self { line: field.line, ..Self::default() };
                $(reader.fill(field, &mut table.$key);)*
                Some(table)
            }
        }
    )*};
}

/// Expands to its first argument, so that an optional argument can be followed by its default.
macro_rules! first {
    ($first:expr, $($others:expr,)*) => {
        $first
    };
}

/// A table of keys, such as `[sequence]`, whose keys can be listed whatever their types.
pub trait KeyTable {
    const NAMES: &[&str];

    fn stated(&self) -> Vec<StatedKey<'_>>;

    /// Reports each stated key whose name `is_forbidden`.
    fn forbid(&self, faults: &mut KeyFaults, is_forbidden: impl Fn(&str) -> bool, why: &str, help: &str) {
        for key in self.stated().iter().filter(|key| is_forbidden(key.name)) {
            faults.at::<()>(key.line, format!("`{}` {why}", key.name), help);
        }
    }
}

/// A key that the input states, with its type erased.
pub struct StatedKey<'a> {
    pub name: &'static str,
    pub line: usize,
    /// The value, or `None` if it could not be read. Flags, numbers and lists of numbers print as TOML.
    pub value: Option<&'a dyn Debug>,
}

impl<'a> StatedKey<'a> {
    fn of<T: Debug>(key: &'a Key<T>) -> Option<Self> {
        key.is_stated().then(|| Self { name: key.name, line: key.line, value: key.get().map(|value| value as _) })
    }
}

pub const HOMES: Homes = &[
    ("sequence", SequenceKeys::NAMES),
    ("video", VideoKeys::NAMES),
    ("tools", ToolKeys::NAMES),
    ("gop", GopKeys::NAMES),
    ("limits", LimitKeys::NAMES),
    ("long_term", LongTermKeys::NAMES),
];

key_tables! {
    /// The top level of an input.
    Description {
        sequence: SequenceKeys,
        video: VideoKeys,
        tools: ToolKeys,
        gop: GopKeys,
        set: Vec<SetKeys>,
        limits: LimitKeys,
        long_term: LongTermKeys,
        enhancement: EnhancementKeys,
        weights: Vec<WeightTableKeys>,
    }

    /// `[sequence]`. As in HM, an intra period of -1 or 0 says that only the first picture is intra.
    SequenceKeys {
        frames: i64 = FRAMES,
        intra_period: i64 = Legal::range(-1, limits::FRAMES as i64),
        refresh: Refresh,
        repeat_headers: bool,
        slices_per_picture: i64 = Legal::range(1, limits::SLICES_PER_PICTURE as i64),
        refill: bool,
        switch_points: bool,
        leading_pictures: bool,
        poc_bits: i64 = Legal::range(4, 16),
        rules: X265Rules,
        qp: i64 = Legal::range(0, MAX_QP_OFFSET),
        extra_keyframes: bool,
        parameter_set_copies: i64 = Legal::range(1, limits::COPIES as i64),
    }

    /// `[video]`.
    VideoKeys {
        width: i64 = SIDE,
        height: i64 = SIDE,
        fps: FrameRate,
        chroma_format: ChromaFormat,
        bit_depth: i64 = BIT_DEPTH,
        chroma_bit_depth: i64 = BIT_DEPTH,
        colour_primaries: i64 = Legal::named(PRIMARIES, 1, 255),
        transfer: i64 = Legal::named(TRANSFERS, 1, 255),
        matrix: i64 = Legal::named(MATRICES, 0, 255),
        full_range: bool,
        chroma_location: i64 = Legal::named(CHROMA_LOCATIONS, 0, 5),
        sample_aspect_ratio: AspectRatio,
        bit_rate_kbps: i64 = Legal::range(1, u32::MAX as i64),
        level: LevelNumber,
        tier: Tier,
    }

    /// `[tools]`: the encoder's coding tools. Sizes are in luma samples.
    #[derive(Copy, PartialEq, Eq)]
    ToolKeys {
        ctb_size: i64 = Legal::range(16, 64),
        min_cb_size: i64 = Legal::range(8, 64),
        min_tb_size: i64 = Legal::range(4, 32),
        max_tb_size: i64 = Legal::range(4, 32),
        tb_depth_inter: i64 = Legal::range(0, 4),
        tb_depth_intra: i64 = Legal::range(0, 4),
        amp: bool,
        sao: bool,
        tmvp: bool,
        strong_intra_smoothing: bool,
        scaling_lists: bool,
        pcm: bool,
        pcm_sizes: [i64; 2] = Legal::range(8, 32),
        pcm_bit_depth: [i64; 2] = Legal::range(1, 12),
        pcm_loop_filter: bool,
        tiles: [i64; 2] = Legal::range(1, 22),
        filter_across_tiles: bool,
        filter_across_slices: bool,
        wavefronts: bool,
        dependent_slices: bool,
        init_qp: i64 = Legal::range(-24, 51),
        cu_qp_delta: bool,
        qp_group_size: i64 = Legal::range(8, 64),
        chroma_qp_offsets: [i64; 2] = Legal::range(-12, 12),
        slice_chroma_qp_offsets: bool,
        deblocking: bool,
        deblocking_offsets: [i64; 2] = Legal::range(-6, 6),
        deblocking_override: bool,
        sign_hiding: bool,
        transform_skip: bool,
        transquant_bypass: bool,
        constrained_intra: bool,
        cabac_init: bool,
        weighted_pred: bool,
        weighted_bipred: bool,
        merge_level: i64 = Legal::range(2, 6),
    }

    /// `[gop]`: a structure to generate, or else `pictures`.
    GopKeys {
        structure: StructureKind,
        size: i64 = POC,
        temporal_layers: i64 = Legal::range(1, SUB_LAYERS as i64),
        refs: [i64; 2] = ACTIVE,
        slice_type as "type": SliceType,
        pictures: Vec<PictureKeys>,
        shortened: Vec<ShortenedKeys>,
        intra_qp_offset: i64 = QP_OFFSET,
    }

    /// One of `[[gop.shortened]]`.
    ShortenedKeys {
        pictures: Vec<PictureKeys>,
    }

    /// One picture of a listed GOP.
    PictureKeys {
        poc: i64 = POC,
        refs: Vec<i64> = DELTA,
        keep: Vec<i64> = DELTA,
        temporal_id: i64 = Legal::range(0, SUB_LAYERS as i64 - 1),
        slice_type as "type": SliceType,
        active: [i64; 2] = ACTIVE,
        list0: Vec<i64> = DELTA,
        list1: Vec<i64> = DELTA,
        qp_offset: i64 = QP_OFFSET,
    }

    /// One of `[[set]]`.
    SetKeys {
        refs: Vec<i64> = DELTA,
        keep: Vec<i64> = DELTA,
        slices: i64 = Legal::range(0, limits::SLICES as i64),
    }

    /// `[limits]`.
    LimitKeys {
        dpb_size: i64 = Legal::range(1, MAX_PICTURES as i64 + 1),
        reorder: i64 = Legal::range(0, MAX_PICTURES as i64),
        level: LevelNumber,
        delay: i64 = Legal::range(0, limits::FRAMES as i64),
        active_refs: [i64; 2] = Legal::range(0, MAX_ACTIVE as i64),
        total_active_refs: i64 = Legal::range(1, 2 * MAX_ACTIVE as i64),
        buffer_ms: i64 = Legal::range(1, limits::BUFFER_MS as i64),
        qp_spread: i64 = Legal::range(0, 2 * MAX_QP_OFFSET),
    }

    /// `[long_term]`.
    LongTermKeys {
        interval: i64 = FRAMES,
        count: i64 = Legal::range(1, MAX_LONG_TERM as i64),
        recovery_period: i64 = FRAMES,
    }

    /// `[enhancement]`.
    EnhancementKeys {
        inter_layer_refs: i64 = Legal::range(1, MAX_ACTIVE as i64 - 1),
        list0: InterLayerPlacement = LIST_INDEX,
        list1: InterLayerPlacement = LIST_INDEX,
    }

    /// One of `[[weights]]`.
    WeightTableKeys {
        slices: i64 = FRAMES,
        monochrome: bool,
        luma_log2_denom: i64 = Legal::range(0, 7),
        chroma_log2_denom: i64 = Legal::range(0, 7),
        list0: Vec<WeightKeys>,
        list1: Vec<WeightKeys>,
    }

    /// One picture of a weight table. Each component has a weight and an offset.
    WeightKeys {
        delta as "ref": i64 = DELTA,
        luma: Vec<i64> = WEIGHT,
        cb: Vec<i64> = WEIGHT,
        cr: Vec<i64> = WEIGHT,
    }
}

/// Widens numbers of any type for a key that takes a list.
pub fn numbers<T: Copy + Into<i64>>(values: &[T]) -> Vec<i64> {
    values.iter().map(|&value| value.into()).collect()
}
