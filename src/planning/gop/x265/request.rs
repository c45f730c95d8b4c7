//! What x265 must be told to get a GOP, and the pictures that it then makes at each place in the sequence.

use itertools::Itertools;

use crate::{
    hevc::syntax::SliceType,
    planning::gop::{
        picture::Picture,
        structure::{Row, Structure},
    },
};

use super::{
    encoder::{FrameType, X265Encoder},
    settings::{MAX_SUB_LAYERS, Settings},
};

/// The settings and frame types that bring x265 closest to a GOP. x265 may still code a different GOP from them.
#[derive(Clone, Debug)]
pub struct Request {
    pub settings: Settings,
    /// The type to ask for at each POC from 1.
    types: Vec<FrameType>,
    /// Whether x265 chooses these types by itself, and so needs no qpfile for them.
    pub is_default: bool,
    /// The POC, role and QP offset of each picture of the GOP, in coding order.
    qp_offsets: Vec<(i32, FrameType, i32)>,
    intra_qp_offset: i32,
}

impl Request {
    pub fn of(structure: &Structure) -> Self {
        let (rows, roles) = (structure.rows(), roles(structure));
        let refs = rows.iter().map(|row| row.active.map_or(row.refs.len(), |[l0, _]| l0.into())).fold(1, usize::max);
        let b_frames = roles.split(|role| !role.is_b()).map(<[_]>::len).max().unwrap_or(0);
        let sub_layers = rows.iter().map(|row| row.temporal_id + 1).max().unwrap_or(1).min(MAX_SUB_LAYERS);
        let settings = match (b_frames, sub_layers) {
            (0, _) => Settings { b_frames, pyramid: false, refs, sub_layers: 1 },
            (_, 3..) => Settings::hierarchy(sub_layers, refs),
            _ => Settings { b_frames, pyramid: roles.contains(&FrameType::ReferenceB), refs, sub_layers },
        };

        let default = default_types(settings, roles.len());
        let mut coded = X265Encoder::new(settings).code(&default).into_iter();
        let is_default = roles.len().is_multiple_of(settings.size())
            && coded.all(|(kind, picture)| roles[picture.poc as usize - 1] == kind);
        let role_of = |row: &Row| roles[row.poc as usize - 1];
        let qp_offsets =
            rows.iter().zip(structure.qp_offsets()).map(|(row, offset)| (row.poc, role_of(row), offset)).collect();
        // A hierarchy places its own reference B frames, and is thrown off by any that a qpfile asks for.
        let asked = |&role: &FrameType| if settings.is_hierarchy() && role.is_b() { FrameType::B } else { role };
        let types = if is_default { default } else { roles.iter().map(asked).collect() };
        Self { settings, types, is_default, qp_offsets, intra_qp_offset: structure.intra_qp_offset() }
    }

    /// The frame types to ask for in a GOP of `size` frames. `intra` is the last frame's type, if that frame is intra.
    pub fn types(&self, size: usize, intra: Option<FrameType>) -> Vec<FrameType> {
        let mut types = self.types[..size].to_vec();
        if let Some(last) = types.last_mut() {
            *last = intra.unwrap_or(if last.is_b() { FrameType::P } else { *last });
        }
        types
    }

    /// The types that frames end up with when x265 is asked for `types`, in coding order.
    pub fn coded_types(&self, types: &[FrameType]) -> Vec<FrameType> {
        X265Encoder::new(self.settings).code(types).into_iter().map(|(kind, _)| kind).collect()
    }

    /// The pictures of a GOP of `size` frames, in coding order, when `number` whole GOPs lie between it and the last
    /// random access point. Each picture takes the QP offset of its POC in the whole GOP. If that POC has another frame
    /// type there, the picture takes the offset of the first picture with its own type.
    pub fn pictures(&self, number: usize, size: usize, intra: Option<FrameType>) -> Vec<Picture> {
        let mut encoder = X265Encoder::new(self.settings);
        for _ in 0..number {
            encoder.code(&self.types);
        }
        let with_qp = |(kind, picture): (FrameType, Picture)| {
            let alike = self.qp_offsets.iter().min_by_key(|&&(poc, role, _)| (role != kind, poc != picture.poc));
            let is_intra_period = intra.is_some() && picture.poc as usize == size;
            let qp_offset = alike.filter(|_| !is_intra_period).map_or(self.intra_qp_offset, |&(.., offset)| offset);
            Picture { qp_offset, ..picture }
        };
        encoder.code(&self.types(size, intra)).into_iter().map(with_qp).collect()
    }
}

/// The types that x265 gives `size` frames when it has no qpfile.
pub fn default_types(settings: Settings, size: usize) -> Vec<FrameType> {
    (1..=size).map(|poc| if poc % settings.size() == 0 || poc == size { FrameType::P } else { FrameType::B }).collect()
}

/// The frame type that each POC from 1 would have to be in x265, by its place in the coding order.
fn roles(structure: &Structure) -> Vec<FrameType> {
    let (rows, sets) = (structure.rows(), structure.sets());
    let held = rows.iter().zip(sets).flat_map(|(row, set)| set.entries().iter().map(|entry| row.poc + entry.delta));
    let held = held.map(|poc| structure.row_of(poc)).unique().collect_vec();
    let role = |poc: i32| {
        let index = structure.row_of(poc);
        match rows[..index].iter().any(|row| row.poc > poc) {
            true if held.contains(&index) => FrameType::ReferenceB,
            true => FrameType::B,
            false if rows[index].slice_type == SliceType::I => FrameType::I,
            false => FrameType::P,
        }
    };
    (1..=rows.len() as i32).map(role).collect()
}
