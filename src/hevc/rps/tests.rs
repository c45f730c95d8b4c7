//! JCTVC-G198's Tables 1 to 4, coded with the paper's own choices.

use itertools::Itertools;

use crate::hevc::bits::{Bits, Reader};

use super::*;

const RA: [&[i32]; 13] = [
    &[-8, -10, -12, -14],
    &[-4, -6, 4],
    &[-2, -4, 2, 6],
    &[-2, -4, -6, -8, 2],
    &[-1, -3, 1, 3, 5, 7],
    &[-1, -3, 1, 3, 5],
    &[-1, -3, 1, 3],
    &[-1, -3, -5, 1],
    &[-8],
    &[-4, 4],
    &[-2, 2, 6],
    &[-2, -4, -6, 2],
    &[-1, 1, 3, 5, 7],
];
const LD: [&[i32]; 13] = [
    &[-1, -5, -9, -13],
    &[-1, -2, -6, -10],
    &[-1, -3, -7, -11],
    &[-1, -4, -8, -12],
    &[-1],
    &[-1, -2],
    &[-1, -3],
    &[-1, -4],
    &[-1, -5],
    &[-1, -2, -6],
    &[-1, -3, -7],
    &[-1, -4, -8],
    &[-1, -5, -9],
];

/// The bits of each row, and of the table. The paper predicts from the row before, but for the rows in `explicit`;
/// and takes its partial sets from the full ones in turn.
fn code(dialect: Dialect, sets: [&[i32]; 13], explicit: &[usize], full: usize) -> (Vec<u32>, usize) {
    let sets = sets.map(|refs| Rps::new(refs, &[]).unwrap());
    let coding = |row: usize| match row {
        _ if row >= full => {
            Coding::Partial { skipped: 0, ref_flags: partial_flags(&sets[row % full], &sets[row]).unwrap() }
        }
        _ if dialect == Dialect::F493 || explicit.contains(&row) => Coding::Explicit,
        _ => Coding::Predicted { distance: 1, predictor: Predictor::best(&sets[row - 1], &sets[row]).unwrap() },
    };
    let coded = (0..13).map(|row| CodedSet { rps: sets[row].clone(), coding: coding(row) }).collect();
    let table = Table { syntax: Syntax::new(dialect), sets: coded };
    let (bits, mut read) = (table.bits().unwrap(), Table { syntax: table.syntax, sets: Vec::new() });
    let rows = read.code(&mut Reader::new(bits.bytes())).unwrap();
    assert_eq!(read, table);
    (rows, bits.len())
}

#[test]
fn table_1() {
    assert_eq!(code(Dialect::F493, RA, &[], 13), (vec![26, 22, 24, 28, 28, 24, 18, 20, 12, 18, 20, 24, 24], 295));
    assert_eq!(code(Dialect::G198, RA, &[0, 8], 13), (vec![27, 15, 10, 13, 14, 15, 14, 12, 13, 10, 9, 12, 13], 184));
}

#[test]
fn table_2_with_its_errata() {
    // The paper leaves out num_positive_pics.
    let printed = [25, 21, 23, 23, 5, 7, 9, 9, 11, 15, 17, 17, 19];
    assert_eq!(code(Dialect::F493, LD, &[], 13), (printed.map(|bits| bits + 1).to_vec(), 221));
    assert_eq!(code(Dialect::G198, LD, &[0, 4, 8, 12], 13), (vec![27, 10, 10, 10, 7, 6, 8, 8, 13, 7, 9, 9, 21], 152));
}

#[test]
fn table_3() {
    assert_eq!(code(Dialect::G198Partial, RA, &[0], 8), (vec![27, 15, 10, 13, 14, 15, 14, 12, 5, 3, 3, 5, 3], 151));
}

#[test]
fn table_4_with_its_errata() {
    assert_eq!(code(Dialect::G198Partial, LD, &[0], 4), (vec![27, 10, 10, 10, 5, 5, 5, 5, 5, 5, 5, 5, 5], 114));
}

#[test]
fn a_candidate_that_lands_on_zero_has_both_flags_off() {
    let (source, target) = (Rps::new(&[-2, 2], &[]).unwrap(), Rps::new(&[-4, -2], &[]).unwrap());
    let predictor = Predictor::best(&source, &target).unwrap();
    assert_eq!(predictor, Predictor { delta_rps: -2, used_by_curr_pic_flags: 0b101, use_delta_flags: 0b101 });
}

#[test]
fn the_cost_formulas_equal_the_written_bits() {
    let deltas = [-32768, -300, -9, -4, -2, -1, 1, 2, 3, 17, 32767];
    let entries = |(number, deltas): (usize, Vec<i32>)| {
        deltas.into_iter().zip(0..).map(move |(delta, i)| Entry { delta, used: number >> i & 3 > 0 })
    };
    let sets = (0..4).flat_map(|size| deltas.into_iter().combinations(size)).enumerate();
    let sets = sets.map(|set| Rps::from_entries(entries(set)).unwrap()).collect_vec();
    let mut predictions = 0;
    for (source, target) in sets.iter().cartesian_product(&sets) {
        let Some(predictor) = Predictor::best(source, target) else { continue };
        let predicted = CodedSet { rps: Rps::default(), coding: Coding::Predicted { distance: 1, predictor } };
        let mut table = Table { syntax: Syntax::default(), sets: vec![CodedSet::explicit(source.clone()), predicted] };
        let mut rows = Vec::new();
        Bits::write(|writer| table.code(writer).map(|bits| rows = bits)).unwrap();
        assert_eq!((rows, &table.sets[1].rps), (vec![explicit_bits(source), 1 + predictor.bits(source)], target));
        predictions += 1;
    }
    assert!(predictions > 1000);
}
