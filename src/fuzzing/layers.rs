//! Builds multi-layer streams for tests and fuzzing, and has the fuzz check for such streams.

use crate::{
    Format, Source,
    hevc::{
        bits::{Bits, Io, Result, Writer},
        syntax::{
            ActiveCounts, Item, LayerDependencies, LayerParser, ParameterSet, Parser, Pps, SliceType, Sps, Vps,
            VpsExtension, nal::NalHeader,
        },
    },
};

use super::{assert_not_internal, fixtures::probe, join, split};

/// Checks that every NAL unit above the base layer that parses is written back bit for bit, and that `inspect` and
/// `verify` give no internal error. Returns whether there is such a unit and all of them parse.
pub fn layers(data: &[u8]) -> bool {
    let (mut base, mut upper) = (Parser::default(), LayerParser::default());
    let (mut has_upper_unit, mut all_parse) = (false, true);
    for bytes in split(data) {
        let Ok(unit) = base.parse(&bytes) else { continue };
        if unit.nal.nuh_layer_id == 0 {
            upper.add_base_unit(&unit);
            continue;
        }
        let written = match upper.parse(unit.nal, unit.bytes) {
            Ok(Item::Sps(sps)) => sps.to_unit_with(unit.nal),
            Ok(Item::Pps(pps)) => pps.to_unit_with(unit.nal),
            Ok(Item::Slice(slice)) => {
                slice.header.clone().write_unit(unit.nal, slice.sps, slice.pps).map(|(head, _)| head)
            }
            other => {
                all_parse &= other.is_ok();
                continue;
            }
        };
        assert!(bytes.starts_with(&written.unwrap()));
        has_upper_unit = true;
    }
    let source = || Source::reader("fuzz", data);
    crate::verify(source(), &Default::default()).inspect_err(assert_not_internal).ok();
    if let Ok(inspection) =
        crate::inspect(source(), &crate::InspectOptions { list_pictures: true, ..Default::default() })
            .inspect_err(assert_not_internal)
    {
        let pictures: u64 = inspection.layers.iter().map(|layer| layer.coded_pictures).sum();
        assert!(inspection.pictures().count() as u64 <= pictures);
        let format = [Format::Csv, Format::Svg, Format::Html][data.len() % 3];
        inspection.emit(format).inspect_err(assert_not_internal).ok();
    }
    has_upper_unit && all_parse
}

pub fn seeds() -> super::Seeds {
    let base = probe(
        "gop = { structure = 'hierarchical', size = 2 }\nsequence.frames = 5\nvideo = { width = 64, height = 64 }",
    );
    let made = [LayerStack::STEREO, LayerStack::ALPHA, LayerStack::THREE_VIEWS].map(|stack| stack.over(&base));
    (
        "layers",
        layers,
        made.into_iter().chain([include_bytes!("../../tests/fixtures/layers/x265-alpha.265").to_vec()]).collect(),
    )
}

/// The layers to put on top of a single-layer stream.
#[derive(Clone, Copy)]
pub struct LayerStack {
    /// The index of the one `scalability_mask_flag` that is set: 1 for views, 2 for quality, 3 for auxiliary pictures.
    pub dimension: u32,
    /// For each upper layer: its `nuh_layer_id`, its view id, and the mask of its direct reference layers by VPS index.
    pub layers: &'static [(u8, u32, u32)],
    pub default_ref_layers_active_flag: bool,
    pub max_tid_il_ref_pics_plus1: u32,
    /// The size of each sub-DPB, as the VPS declares it.
    pub dpb_size: u32,
    /// How many times as wide and as high as the base layer the upper layers are.
    pub scale: u32,
}

impl LayerStack {
    pub const STEREO: Self = Self {
        dimension: 1,
        layers: &[(1, 1, 0b1)],
        default_ref_layers_active_flag: true,
        max_tid_il_ref_pics_plus1: 7,
        dpb_size: 8,
        scale: 1,
    };
    pub const ALPHA: Self = Self { dimension: 3, layers: &[(1, 0, 0)], ..Self::STEREO };
    /// The last view lies between the other two, and uses both.
    pub const THREE_VIEWS: Self =
        Self { layers: &[(2, 4, 0b1), (5, 2, 0b11)], default_ref_layers_active_flag: false, ..Self::STEREO };

    /// `base` with a copy of each slice in each upper layer. A copy that has reference layers adds their pictures to
    /// its lists. Only the headers of the upper layers are valid.
    pub fn over(&self, base: &[u8]) -> Vec<u8> {
        let units = split(base);
        let (sps, pps) = (Sps::parse(&units[1]).unwrap(), Pps::parse(&units[2]).unwrap());
        let vps = self.vps(Vps::parse(&units[0]).unwrap(), &sps);
        let extension = VpsExtension::parse(&vps).unwrap();
        let upper_sets = |index: usize| {
            let (id, nuh_layer_id) = (index as u32, self.layers[index - 1].0);
            let dependencies = LayerDependencies::new(&extension, index);
            let multi_layer_ext_sps_flag = self.layers[index - 1].2 != 0;
            let sps = Sps {
                nuh_layer_id,
                multi_layer_ext_sps_flag,
                sps_seq_parameter_set_id: id,
                dependencies,
                ..sps.clone()
            };
            (sps, Pps { pps_pic_parameter_set_id: id, pps_seq_parameter_set_id: id, ..pps.clone() })
        };
        let upper: Vec<_> = (1..=self.layers.len()).map(upper_sets).collect();
        let (mut parser, mut stream) = (Parser::default(), Vec::new());
        for bytes in &units {
            let unit = parser.parse(bytes).unwrap();
            stream.push(if let Item::Vps(_) = unit.item { vps.to_unit().unwrap() } else { bytes.clone() });
            for (index, (sps, pps)) in (1..).zip(&upper) {
                let nal = NalHeader { nuh_layer_id: sps.nuh_layer_id, ..unit.nal };
                match unit.item {
                    Item::Sps(_) => stream.push(sps.to_unit_with(nal).unwrap()),
                    Item::Pps(_) => stream.push(pps.to_unit_with(nal).unwrap()),
                    Item::Slice(slice) => {
                        let (mut header, below) = (slice.header.clone(), extension.reference_layer_ids(index).len());
                        header.slice_pic_parameter_set_id = pps.pps_pic_parameter_set_id;
                        if below > 0 {
                            let used = (header.rps(slice.sps).refs().count() + below) as u8;
                            header.slice_type = SliceType::B;
                            (header.refs.num_ref_idx_active_override_flag, header.refs.active) =
                                (true, ActiveCounts([used; 2]));
                            header.refs.inter_layer.inter_layer_pred_enabled_flag = true;
                            header.refs.inter_layer.num_inter_layer_ref_pics_minus1 = below as u32 - 1;
                        }
                        stream
                            .push([&header.write_unit(nal, sps, pps).unwrap().0, &bytes[unit.bytes.len()..]].concat());
                    }
                    Item::Vps(_) | Item::Other => {}
                }
            }
        }
        join(stream)
    }

    /// `vps` with one layer set of all layers, and with the extension.
    fn vps(&self, vps: Vps, sps: &Sps) -> Vps {
        let ids: Vec<u32> = [0].into_iter().chain(self.layers.iter().map(|layer| layer.0.into())).collect();
        let vps_max_layer_id = ids[self.layers.len()];
        let included =
            |w: &mut Writer| (0..=vps_max_layer_id).try_for_each(|id| w.flag("included", &mut ids.contains(&id)));
        Vps {
            vps_max_layers_minus1: self.layers.len() as u32,
            vps_max_layer_id,
            vps_num_layer_sets_minus1: 1,
            layer_id_included_flags: Bits::write(included).unwrap(),
            vps_extension_flag: true,
            extension: Bits::write(|writer| self.vps_extension(writer, sps)).unwrap(),
            ..vps
        }
    }

    fn vps_extension(&self, w: &mut Writer, sps: &Sps) -> Result {
        let ue = |w: &mut Writer, name, mut value: u32| w.code_num(name, &mut value);
        let independent = self.layers.iter().filter(|layer| layer.2 == 0).count() as u32;
        w.fixed("general_level_idc", 8, sps.profile_tier_level.general_level_idc)?;
        w.append(&sps.profile_tier_level.sub_layers)?;
        w.fixed("splitting_flag", 1, 0)?;
        w.fixed("scalability_mask_flag", 16, 0x8000 >> self.dimension)?;
        w.fixed("dimension_id_len_minus1", 3, 3)?;
        w.fixed("vps_nuh_layer_id_present_flag", 1, 1)?;
        for (index, layer) in (1..).zip(self.layers) {
            w.fixed("layer_id_in_nuh", 6, layer.0.into())?;
            w.fixed("dimension_id", 4, index)?;
        }
        w.fixed("view_id_len", 4, 4)?;
        w.fixed("view_id_val", 4, 0)?;
        self.layers.iter().filter(|_| self.dimension == 1).try_for_each(|layer| w.fixed("view_id_val", 4, layer.1))?;
        for (index, layer) in (1..).zip(self.layers) {
            (0..index).try_for_each(|lower| w.fixed("direct_dependency_flag", 1, layer.2 >> lower & 1))?;
        }
        if independent > 0 {
            ue(w, "num_add_layer_sets", 0)?;
        }
        w.fixed("vps_sub_layers_max_minus1_present_flag", 1, 0)?;
        w.fixed("max_tid_ref_present_flag", 1, 1)?;
        for _ in 0..self.layers.iter().map(|layer| layer.2.count_ones()).sum() {
            w.fixed("max_tid_il_ref_pics_plus1", 3, self.max_tid_il_ref_pics_plus1)?;
        }
        w.fixed("default_ref_layers_active_flag", 1, self.default_ref_layers_active_flag.into())?;
        ue(w, "vps_num_profile_tier_level_minus1", 1)?;
        ue(w, "num_add_olss", 0)?;
        w.fixed("default_output_layer_idc", 2, 0)?;
        (0..=self.layers.len()).try_for_each(|_| w.fixed("profile_tier_level_idx", 1, 1))?;
        ue(w, "vps_num_rep_formats_minus1", 1)?;
        w.fixed("pic_width_vps_in_luma_samples", 16, sps.pic_width_in_luma_samples)?;
        w.fixed("pic_height_vps_in_luma_samples", 16, sps.pic_height_in_luma_samples)?;
        w.fixed("4:2:0 in 8 bits, without a conformance window", 12, 0b1010_0000_0000)?;
        w.fixed("pic_width_vps_in_luma_samples", 16, self.scale * sps.pic_width_in_luma_samples)?;
        w.fixed("pic_height_vps_in_luma_samples", 16, self.scale * sps.pic_height_in_luma_samples)?;
        w.fixed("the same chroma format and bit depths, without a conformance window", 2, 0)?;
        w.fixed("rep_format_idx_present_flag", 1, 0)?;
        w.fixed("max_one_active_ref_layer_flag", 1, 0)?;
        w.fixed("vps_poc_lsb_aligned_flag", 1, 0)?;
        (0..independent).try_for_each(|_| w.fixed("poc_lsb_not_present_flag", 1, 1))?;
        w.fixed("sub_layer_flag_info_present_flag", 1, 0)?;
        (0..=self.layers.len()).try_for_each(|_| ue(w, "max_vps_dec_pic_buffering_minus1", self.dpb_size - 1))?;
        ue(w, "max_vps_num_reorder_pics", sps.ordering.highest().max_num_reorder_pics)?;
        ue(w, "max_vps_latency_increase_plus1", 0)?;
        ue(w, "direct_dep_type_len_minus2", 0)?;
        w.fixed("direct_dependency_all_layers_flag", 1, 1)?;
        w.fixed("direct_dependency_all_layers_type", 2, 2)?;
        ue(w, "vps_non_vui_extension_length", 0)?;
        w.fixed("vps_vui_present_flag", 1, 0)?;
        w.fixed("vps_extension2_flag", 1, 0)
    }
}
