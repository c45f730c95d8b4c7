//! Models how x265 turns frame types into coded pictures: their order, temporal ids, sets and lists.

use itertools::Itertools;

use crate::{
    hevc::{
        rps::{Entry, Rps},
        syntax::{SliceType, nal},
    },
    planning::gop::picture::Picture,
};

use super::settings::Settings;

/// The smallest dyadic hierarchy that x265 has.
const SMALLEST_HIERARCHY: usize = 4;

/// A frame's type, as a qpfile can ask for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FrameType {
    Idr,
    Cra,
    /// An I picture that is no random access point.
    I,
    P,
    ReferenceB,
    /// A non-reference B frame. x265 can still make it a reference if its mini-GOP has no `ReferenceB`.
    B,
}

impl FrameType {
    pub fn is_b(self) -> bool {
        matches!(self, Self::ReferenceB | Self::B)
    }

    pub fn is_random_access(self) -> bool {
        matches!(self, Self::Idr | Self::Cra)
    }
}

/// A frame whose place in its mini-GOP is decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct PlacedFrame {
    poc: i32,
    kind: FrameType,
    temporal_id: u8,
}

/// The state of x265's reference handling between two GOPs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct X265Encoder {
    settings: Settings,
    /// The reference pictures, most recently coded first. POCs count from the end of the last GOP.
    held: Vec<PlacedFrame>,
}

impl X265Encoder {
    /// The state after a random access point and its leading pictures.
    pub fn new(settings: Settings) -> Self {
        Self { settings, held: vec![PlacedFrame { poc: 0, kind: FrameType::Idr, temporal_id: 0 }] }
    }

    /// Codes the next frames, the last of which must not be a B frame. Returns their pictures in coding order, each
    /// with the type that x265 finally gives it.
    pub fn code(&mut self, types: &[FrameType]) -> Vec<(FrameType, Picture)> {
        let mut pictures = Vec::with_capacity(types.len());
        for run in types.split_inclusive(|kind| !kind.is_b()) {
            for mini_gop in self.place(pictures.len() as i32, run) {
                let key = mini_gop[0];
                if key.kind == FrameType::Idr {
                    self.held.clear();
                }
                pictures.extend(mini_gop.iter().map(|&frame| (frame.kind, self.picture(frame, &mini_gop))));
                if key.kind.is_random_access() {
                    self.held = vec![key];
                }
            }
        }
        self.held.iter_mut().for_each(|held| held.poc -= types.len() as i32);
        pictures
    }

    /// The mini-GOPs of one run of B frames and the frame that ends it, in coding order (`slicetypeDecide`). There are
    /// several only where a run is too short for the whole hierarchy, and x265 fills it with smaller ones.
    fn place(&self, mut base: i32, mut run: &[FrameType]) -> Vec<Vec<PlacedFrame>> {
        let mut mini_gops = Vec::new();
        while self.settings.is_hierarchy() && run.len() >= SMALLEST_HIERARCHY {
            let size = self.settings.size().min(1 << run.len().ilog2());
            let kind = if size == run.len() { run[size - 1] } else { FrameType::P };
            let mut frames = vec![PlacedFrame { poc: base + size as i32, kind, temporal_id: 0 }];
            split(base, base + size as i32, 1, &mut frames);
            mini_gops.push(frames);
            (base, run) = (base + size as i32, &run[size..]);
        }
        if let [b_frames @ .., key] = run {
            let asked = b_frames.iter().position(|&kind| kind == FrameType::ReferenceB);
            let middle = (b_frames.len() > 1).then_some(b_frames.len() / 2);
            let reference = asked.or(middle).filter(|_| self.settings.pyramid);
            let frame = |index: usize, kind| {
                let temporal_id = u8::from(kind == FrameType::B && self.settings.sub_layers > 1);
                PlacedFrame { poc: base + 1 + index as i32, kind, temporal_id }
            };
            let mut frames = vec![frame(b_frames.len(), *key)];
            frames.extend(reference.map(|index| frame(index, FrameType::ReferenceB)));
            let others = (0..b_frames.len()).filter(|&index| Some(index) != reference);
            frames.extend(others.map(|index| frame(index, FrameType::B)));
            mini_gops.push(frames);
        }
        mini_gops
    }

    /// Gives `frame` its set and lists, and drops what the set leaves out (`DPB::prepareEncode`).
    fn picture(&mut self, frame: PlacedFrame, mini_gop: &[PlacedFrame]) -> Picture {
        let PlacedFrame { poc, kind, temporal_id } = frame;
        self.held.retain(|held| held.temporal_id <= temporal_id);
        self.held.truncate(self.settings.window(temporal_id));
        let entries = self.held.iter().map(|held| Entry { delta: held.poc - poc, used: !kind.is_random_access() });
        let rps = Rps::from_entries(entries).unwrap_or_default();
        if kind != FrameType::B {
            self.held.insert(0, frame);
        }

        let slice_type = match kind {
            FrameType::P => SliceType::P,
            _ if kind.is_b() => SliceType::B,
            _ => SliceType::I,
        };
        let (before, after) = rps.halves();
        let sizes = [before.len().min(self.settings.refs).max(1), after.len().min(self.settings.longest_list1())];
        let list = |list: usize| {
            rps.list_order(list).take(if list < slice_type.lists() { sizes[list] } else { 0 }).collect_vec()
        };
        // As in every plan, sub-layer 0 counts as referenced, since later POCs are derived from it.
        let is_referenced = u8::from(kind != FrameType::B || temporal_id == 0);
        let nal_unit_type = match (kind, mini_gop[0].kind) {
            (FrameType::Idr, _) if mini_gop.len() == 1 => nal::IDR_N_LP,
            (FrameType::Idr, _) => nal::IDR_W_RADL,
            (FrameType::Cra, _) => nal::CRA,
            (_, FrameType::Idr) => nal::RADL_N + is_referenced,
            (_, FrameType::Cra) => nal::RASL_N + is_referenced,
            _ => nal::TRAIL_N + is_referenced,
        };
        let lists = [list(0), list(1)];
        Picture {
            poc,
            nal_unit_type,
            temporal_id,
            slice_type,
            wanted_type: slice_type,
            rps,
            lists,
            ..Picture::default()
        }
    }
}

/// Appends the frames between `low` and `high`: the middle one, then each half, one sub-layer up.
fn split(low: i32, high: i32, temporal_id: u8, frames: &mut Vec<PlacedFrame>) {
    if high - low >= 2 {
        let (poc, kind) = ((low + high) / 2, if high - low > 2 { FrameType::ReferenceB } else { FrameType::B });
        frames.push(PlacedFrame { poc, kind, temporal_id });
        split(low, poc, temporal_id + 1, frames);
        split(poc, high, temporal_id + 1, frames);
    }
}
