use itertools::Itertools;
use proptest::{collection::vec, prelude::*, sample::subsequence, test_runner::RngSeed};

use crate::hevc::{
    bits::{Bits, Io, Reader},
    rps::Rps,
    syntax::{ActiveCounts, ListModification, PredWeightTable, RefPic, References, WeightEntry, WeightFormat},
};

use super::{
    j0055::{Method, ProposedTable, WeightedSlice},
    list_entries,
    n0216::{Enhancement, Form, Lists, Placement},
};

#[test]
fn default_lists_match_the_table_in_j0055() {
    type Pocs = &'static [i32];
    let table: [(i32, Pocs, Pocs, Pocs); 8] = [
        (16, &[8, 6, 4, 0], &[8, 6, 4, 0], &[8, 6, 4, 0]),
        (12, &[8, 6, 16], &[8, 6], &[16, 8]),
        (10, &[8, 6, 12, 16], &[8, 6], &[12, 16]),
        (9, &[8, 10, 12, 16], &[8, 10], &[10, 12]),
        (11, &[10, 8, 12, 16], &[10, 8], &[12, 16]),
        (14, &[12, 10, 8, 16], &[12, 10], &[16, 12]),
        (13, &[12, 8, 14, 16], &[12, 8], &[14, 16]),
        (15, &[14, 12, 8, 16], &[14, 12], &[16, 14]),
    ];
    for (poc, set, l0, l1) in table {
        let rps = Rps::new(&set.iter().map(|other| other - poc).collect_vec(), &[]).unwrap();
        let refs = References { active: ActiveCounts([if poc == 16 { 4 } else { 2 }; 2]), ..References::default() };
        for (list, expected) in [l0, l1].into_iter().enumerate() {
            assert_eq!(
                refs.list(&rps, list, false).to_vec(),
                expected.iter().map(|other| RefPic::ShortTerm(other - poc)).collect_vec()
            );
        }
    }
}

#[test]
fn n0216_takes_each_of_its_three_forms() {
    let rps = Rps::new(&[-1, -3, 1], &[]).unwrap();
    let form = |base: &[i32], placement: Placement, inter_layer_refs| {
        let layer = Enhancement { inter_layer_refs, placements: [placement, Placement::Last] };
        let lists = layer.lists(&rps, &[base.to_vec(), Vec::new()]);
        (lists.cheapest(0), lists.costs().unwrap().map(|(bits, _)| bits))
    };
    assert_eq!(form(&[-1, -3, 1], Placement::Last, 1), (Form::Unmodified, [1, 1, 9]));
    assert_eq!(form(&[-1, -3], Placement::Last, 1), (Form::Position(2), [7, 4, 1]));
    assert_eq!(form(&[-1, -3], Placement::At(vec![0, 2]), 2), (Form::Entries(vec![3, 0, 4, 1]), [13, 14, 13]));
}

fn weighted(picture: i32, weight: i32) -> (RefPic, WeightEntry) {
    let entry = WeightEntry { luma_weight_flag: weight != 0, delta_luma_weight: weight, ..WeightEntry::default() };
    (RefPic::ShortTerm(picture), entry)
}

fn slice(chroma: bool, lists: [Vec<(RefPic, WeightEntry)>; 2]) -> (WeightedSlice, PredWeightTable) {
    let [(pictures0, entries0), (pictures1, entries1)] = lists.map(|list| list.into_iter().unzip());
    let context =
        WeightedSlice { format: WeightFormat { chroma, half_ranges: [128; 2] }, pictures: [pictures0, pictures1] };
    (context, PredWeightTable { lists: [entries0, entries1], ..PredWeightTable::default() })
}

#[test]
fn j0055_costs_counted_by_hand() {
    // In monochrome the denominator takes 1 bit, a weight of 1 takes 5 with its flag and offset, and a default 1.
    let costs = |chroma, l0: &[(i32, i32)], l1: &[(i32, i32)]| {
        let (context, table) = slice(
            chroma,
            [l0, l1].map(|list| list.iter().map(|&(picture, weight)| weighted(picture, weight)).collect()),
        );
        context.costs(&table).unwrap()
    };
    assert_eq!(costs(false, &[(-1, 1), (-2, 0)], &[(-1, 1), (-2, 0)]), [13, 8, 8], "identical lists");
    assert_eq!(costs(true, &[(-1, 1), (-2, 0)], &[(-1, 1), (-2, 0)]), [18, 11, 11], "with chroma");
    assert_eq!(costs(false, &[(-1, 1), (1, 1)], &[(1, 1), (-1, 1)]), [21, 22, 14], "lists that differ");
    assert_eq!(costs(false, &[(-1, 1)], &[(1, 0)]), [7, 7, 7], "a list 1 of defaults");
    assert_eq!(costs(false, &[(-1, 1)], &[(-1, 0)]), [7, 8, 9], "identical lists with other weights");
    assert_eq!(costs(false, &[(-1, 1), (-2, 1)], &[(-2, 1)]), [16, 16, 12], "unequal sizes");
    assert_eq!(costs(false, &[(-1, 1), (-1, -1)], &[(-1, -1), (-1, 1)]), [21, 22, 19], "a picture twice");
    assert_eq!(costs(false, &[(-1, 1)], &[]), [6, 6, 6], "a P slice");
}

fn entry() -> impl Strategy<Value = (RefPic, WeightEntry)> {
    (-2..0, -1..2, any::<bool>(), 0..2).prop_map(|(picture, weight, chroma_weight_flag, offset)| {
        let (picture, luma) = weighted(picture, weight);
        (
            picture,
            WeightEntry {
                chroma_weight_flag,
                delta_chroma_offset: [offset * i32::from(chroma_weight_flag), 0],
                ..luma
            },
        )
    })
}

fn set() -> impl Strategy<Value = Rps> {
    subsequence(vec![-8, -4, -2, -1, 1, 3, 7], 1..6).prop_map(|refs| Rps::new(&refs, &[-9]).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(55), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn j0055_decodes_to_the_same_weights_and_no_flags_are_cheaper(l0 in vec(entry(), 1..4), l1 in vec(entry(), 0..4), chroma: bool, same: bool) {
        let strip = |(picture, entry): (RefPic, WeightEntry)| if chroma { (picture, entry) } else { (picture, weighted(0, entry.delta_luma_weight).1) };
        let (context, table) = slice(chroma, [l0.clone(), if same { l0 } else { l1 }].map(|list| list.into_iter().map(strip).collect()));
        let meanings = |entries: &[WeightEntry]| entries.iter().map(|entry| table.meaning(context.format, entry)).collect_vec();
        for method in [Method::One, Method::Two] {
            // The bits of a draft, if they decode to the table.
            let length = |mut draft: ProposedTable| {
                let (bits, mut read) = (Bits::write(|writer| draft.code(writer, &context, method)).unwrap(), ProposedTable::default());
                let length = Reader::new(bits.bytes()).measure(|reader| read.code(reader, &context, method)).unwrap();
                let same = meanings(&read.table.lists[0]) == meanings(&table.lists[0]) && meanings(&read.decode_list1(&context)) == meanings(&table.lists[1]);
                same.then_some(length)
            };
            let all = (0..2 << table.lists[1].len()).filter_map(|flags: u32| {
                let list1 = table.lists[1].iter().zip(1..).map(|(&entry, bit)| (flags >> bit & 1 == 1 || method == Method::One).then_some(entry)).collect();
                length(ProposedTable { table: table.clone(), weights_l1_present_flag: flags & 1 == 1, list1 })
            });
            let cheapest = length(ProposedTable::cheapest(&context, &table, method));
            prop_assert!(cheapest.is_some());
            prop_assert_eq!(cheapest, all.min());
        }
    }

    #[test]
    fn modified_lists_decode_to_the_wanted_ones(rps in set(), picks in [vec(0..8usize, 1..5), vec(0..8usize, 0..5)]) {
        let pool = |list| rps.list_order(list).collect_vec();
        let wanted = picks.map(|picks| picks.iter().map(|pick| pool(0)[pick % pool(0).len()]).collect_vec());
        let (active, total) = (ActiveCounts(wanted.each_ref().map(|list| list.len() as u8)), pool(0).len());
        let mut modification = ListModification([0, 1].map(|list| list_entries(&pool(list), &wanted[list])));
        let bits = Bits::write(|writer| modification.code(writer, active, total)).unwrap();
        let (mut read, default) = (References { active, ..References::default() }, References { active, ..References::default() });
        read.modification.code(&mut Reader::new(bits.bytes()), active, total).unwrap();
        for list in 0..2 {
            let wanted = wanted[list].iter().map(|&delta| RefPic::ShortTerm(delta)).collect_vec();
            prop_assert_eq!(read.modification.0[list].is_empty(), default.list(&rps, list, false)[..] == wanted);
            prop_assert_eq!(read.list(&rps, list, false).to_vec(), wanted);
        }
    }

    #[test]
    fn n0216_decodes_to_the_wanted_lists(rps in set(), active in 1..6usize, indices in subsequence(vec![0, 1, 2, 3, 4, 5], 1..4)) {
        let layer = Enhancement { inter_layer_refs: indices.len(), placements: [Placement::At(indices), Placement::Last] };
        let lists: Lists = layer.lists(&rps, &[0, 1].map(|list| rps.list_order(list).cycle().take(active).collect()));
        for (list, wanted) in lists.wanted.iter().enumerate() {
            prop_assert_eq!(wanted.iter().filter(|picture| matches!(picture, RefPic::InterLayer(_))).count(), layer.inter_layer_refs);
            let (bits, mut read) = (Bits::write(|writer| lists.cheapest(list).code(writer, wanted.len(), lists.total())).unwrap(), Form::default());
            read.code(&mut Reader::new(bits.bytes()), wanted.len(), lists.total()).unwrap();
            prop_assert_eq!(&lists.decode(list, &read), wanted);
        }
    }
}
