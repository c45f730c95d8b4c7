//! A GOP as its input describes it: the pictures, the sequence around them, and the limits.

use crate::{
    hevc::{dpb::SUB_LAYERS, proposals::n0216::Enhancement},
    support::error::Diagnostic,
};

use super::{LongTerm, Recipe, Shortened, Structure};

/// The kind of picture that starts each intra period.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refresh {
    /// A CRA picture. The pictures that are shown before it and coded after it may use earlier ones.
    #[default]
    Cra,
    /// An IDR picture. No picture that is coded after it uses an earlier one.
    Idr,
    /// An I picture that is no random access point.
    None,
}

impl Refresh {
    /// Each kind with its name in TOML, in the order of HM's `DecodingRefreshType`.
    pub(crate) const NAMES: [(&str, Self); 3] = [("none", Self::None), ("cra", Self::Cra), ("idr", Self::Idr)];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES.iter().find(|&&(_, refresh)| refresh == self).map_or("", |&(name, _)| name)
    }
}

/// The checked keys of `[sequence]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sequence {
    pub frames: Option<u64>,
    pub intra_period: Option<u64>,
    /// The line that gives the intra period.
    pub intra_period_line: Option<usize>,
    pub refresh: Refresh,
    pub repeat_headers: bool,
    pub slices_per_picture: u64,
    /// Whether start-up sets are filled up with other pictures, as HM does.
    pub refill: bool,
    /// Whether random access points may have leading pictures. If not, all earlier frames are coded before them.
    pub leading_pictures: bool,
    /// Whether the input states `leading_pictures`.
    pub states_leading_pictures: bool,
    /// The least width of `slice_pic_order_cnt_lsb`.
    pub poc_bits: Option<u32>,
    /// Whether start-up sets, shortened GOPs and the last GOP follow x265's sliding window of references.
    pub x265_rules: bool,
    /// The base QP that the QP offsets are meant for.
    pub qp: Option<u8>,
    /// Whether a stream may have keyframes between those of the intra period.
    pub extra_keyframes: bool,
}

impl Default for Sequence {
    fn default() -> Self {
        Self {
            frames: None,
            intra_period: None,
            intra_period_line: None,
            refresh: Refresh::Cra,
            repeat_headers: false,
            slices_per_picture: 1,
            refill: false,
            leading_pictures: true,
            states_leading_pictures: false,
            poc_bits: None,
            x265_rules: false,
            qp: None,
            extra_keyframes: false,
        }
    }
}

impl Sequence {
    /// The base QP of a sequence that states none.
    pub const DEFAULT_QP: u8 = 32;

    /// Whether IDR pictures have leading pictures only by default. The frames from one IDR picture to the next in coding
    /// order are then not the intra period's, so a packager cuts uneven segments.
    pub fn has_unasked_radl(&self) -> bool {
        self.refresh == Refresh::Idr
            && self.intra_period.is_some()
            && self.leading_pictures
            && !self.states_leading_pictures
    }

    /// The frames from one random access point to the next.
    pub fn random_access_period(&self) -> Option<u64> {
        self.intra_period.filter(|_| self.refresh != Refresh::None)
    }
}

/// The checked keys of `[limits]`: the most that the decoder or the encoder can take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Limits {
    pub dpb_size: Option<usize>,
    pub reorder: Option<usize>,
    pub level_idc: Option<u32>,
    /// The most frames that an encoder must wait for before it can code a frame: 7 in a hierarchy of 8.
    pub delay: Option<usize>,
    /// The longest list 0 and list 1, long-term pictures included. A 0 for list 1 rules out B slices.
    pub active_refs: Option<[u8; 2]>,
    /// The most entries in both lists together.
    pub total_active_refs: Option<u8>,
    /// The size of the buffer that fills at the video's bit rate, as the time that it takes to fill.
    pub buffer_ms: Option<u32>,
    /// The most that the highest QP offset may exceed the lowest, intra pictures included.
    pub qp_spread: Option<u32>,
    pub line: Option<usize>,
}

impl Limits {
    /// The longest lists, up to `wanted`, that `active_refs` and `total_active_refs` allow together. The longer list
    /// gives way first, and of equal ones list 1.
    pub fn longest_lists(&self, wanted: [u8; 2]) -> [u8; 2] {
        let most = self.active_refs.unwrap_or(wanted);
        let mut lists = [wanted[0].min(most[0]), wanted[1].min(most[1])];
        while self.total_active_refs.is_some_and(|total| lists[0] + lists[1] > total) {
            lists[usize::from(lists[1] >= lists[0])] -= 1;
        }
        lists
    }
}

/// A GOP, with everything else that its schedule depends on.
#[derive(Clone, Debug)]
pub struct Gop {
    pub structure: Structure,
    pub sequence: Sequence,
    pub enhancement: Option<Enhancement>,
    /// What `structure` was generated from; `None` for a listed GOP.
    pub recipe: Option<Recipe>,
    /// The shortened GOPs that the input lists.
    pub shortened: Vec<Shortened>,
    /// Whether pictures get TSA and STSA types where they can.
    pub switch_points: bool,
    pub long_term: Option<LongTerm>,
    pub limits: Limits,
    /// The cap on every picture's TemporalId, for a template that has fewer sub-layers than the GOP.
    pub highest_temporal_id: u8,
}

impl Gop {
    /// The default number of frames is at least this.
    const DEFAULT_FRAMES: u64 = 128;

    pub fn new(structure: Structure, sequence: Sequence) -> Self {
        Self {
            structure,
            sequence,
            enhancement: None,
            recipe: None,
            shortened: Vec::new(),
            switch_points: false,
            long_term: None,
            limits: Limits::default(),
            highest_temporal_id: SUB_LAYERS as u8 - 1,
        }
    }

    /// The number of frames to plan for. By default it is a whole number of periods that covers 128 pictures, the
    /// start-up sets and the first long-term pictures.
    pub fn frames(&self) -> u64 {
        let size = self.structure.size() as u64;
        let unit = self.sequence.intra_period.unwrap_or(size);
        let long_term = self.long_term.filter(|_| self.sequence.random_access_period().is_none());
        let start_up = (self.structure.start_up_gops() as u64 + 1) * size;
        let least = start_up.max(long_term.map_or(0, |rules| rules.start_up())).max(Self::DEFAULT_FRAMES);
        self.sequence.frames.unwrap_or(least.next_multiple_of(unit) + 1)
    }

    /// The listed or generated GOP of `size` pictures that ends a period. `None` if the whole GOP is cut short instead.
    pub fn shortened(&self, size: usize) -> Option<Shortened> {
        let listed = self.shortened.iter().find(|shortened| shortened.rows().len() == size).cloned();
        listed.or_else(|| self.recipe?.shortened(size as i32, &self.structure))
    }

    /// Why the GOP cannot end a period in an IDR picture, if it cannot.
    pub fn period_fault(&self) -> Option<Diagnostic> {
        let (period, size) = (self.sequence.intra_period?, self.structure.size());
        let ends_period = self.sequence.refresh == Refresh::Idr
            && self.sequence.leading_pictures
            && period.is_multiple_of(size as u64);
        let (early, leading) = self.structure.crosses_last_picture().filter(|_| ends_period)?;
        let fault = Diagnostic::new(
            format!(
                "POC {early} is coded before the IDR picture at POC {size}, but shown after its leading picture, POC {leading}"
            ),
            format!("code POC {size} first, or refresh with CRA pictures"),
        );
        Some(Diagnostic { line: self.sequence.intra_period_line, ..fault })
    }
}
