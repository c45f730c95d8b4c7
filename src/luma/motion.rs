//! The motion search for one block.

use super::tile::Vector;

/// The most whole-sample steps that the search takes from its best starting vector.
const MOST_STEPS: usize = 16;
/// The sum of absolute differences that one bit of a vector is worth.
const LAMBDA: i32 = 6;
/// Below this cost, no other vector could win back the bits of its difference.
const GOOD_ENOUGH: i32 = 12 * LAMBDA;

/// The length of the Exp-Golomb codes for the difference of two vectors.
pub fn difference_bits(a: Vector, b: Vector) -> i32 {
    let bits = |difference: i16| 2 * (16 - difference.unsigned_abs().leading_zeros() as i32) + 1;
    bits(a.x.saturating_sub(b.x)) + bits(a.y.saturating_sub(b.y))
}

/// The vector of a block's best match. The search starts at `first`, and at `others` if that is not good
/// enough. A vector's cost is its `mismatch`, and the bits of its difference from `expected`.
#[inline(always)]
pub fn best_match(
    mismatch: impl Fn(Vector) -> i32,
    expected: Vector,
    first: Vector,
    others: [Option<Vector>; 2],
) -> Vector {
    let cost = |vector: Vector| mismatch(vector) + LAMBDA * difference_bits(vector, expected);
    let mut best = (cost(first), first);
    if best.0 <= GOOD_ENOUGH {
        return first;
    }
    for start in others.into_iter().flatten().chain([Vector::default()]).filter(|&start| start != first) {
        best = cheaper(best, (cost(start), start));
    }
    descend(best, &cost).1
}

pub fn cheaper(a: (i32, Vector), b: (i32, Vector)) -> (i32, Vector) {
    if b.0 < a.0 { b } else { a }
}

/// Refines the vector in `start` by local search: first in whole samples, which need no interpolation, and then in half
/// and quarter samples.
fn descend(start: (i32, Vector), cost: &impl Fn(Vector) -> i32) -> (i32, Vector) {
    let step = |mut best: (i32, Vector), length: i16| {
        for (x, y) in [(length, 0), (0, length)] {
            let centre = best.1;
            for sign in [-1, 1] {
                let vector = Vector { x: centre.x.saturating_add(sign * x), y: centre.y.saturating_add(sign * y) };
                best = cheaper(best, (cost(vector), vector));
            }
        }
        best
    };
    let rounded = Vector { x: start.1.x.saturating_add(2) & !3, y: start.1.y.saturating_add(2) & !3 };
    let mut whole = (cost(rounded), rounded);
    for _ in 0..MOST_STEPS {
        let before = whole;
        whole = step(before, 4);
        if whole == before {
            break;
        }
    }
    // If no whole-sample step beats the starting vector, that vector needs only the quarter-sample step.
    let near = if whole.1 == rounded && start.0 < whole.0 { start } else { cheaper(start, step(whole, 2)) };
    step(near, 1)
}
