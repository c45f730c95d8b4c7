//! Two proposals that shorten reference signalling other than the sets. Neither was adopted, so rpsopt only counts
//! their bits.
//!
//! [`n0216`] replaces most list modification in an enhancement layer by one position for each list. [`j0055`] leaves
//! out the weights of list 1 that repeat those of list 0. Each module has the proposal's syntax, its decoding process,
//! and a function that picks the cheapest coding which decodes to the given lists or weights.

pub mod j0055;
pub mod n0216;

/// The `list_entry` values that build the list `wanted` from `pool`. The result is empty if the default list already
/// equals `wanted`.
///
/// `pool` holds each usable picture once, in the list's default order. Every picture of `wanted` must be in it.
pub fn list_entries<T: PartialEq>(pool: &[T], wanted: &[T]) -> Vec<u32> {
    if wanted.iter().zip(pool.iter().cycle()).all(|(wanted, default)| wanted == default) {
        return Vec::new();
    }
    wanted
        .iter()
        .filter_map(|picture| pool.iter().position(|other| other == picture))
        .map(|entry| entry as u32)
        .collect()
}

#[cfg(test)]
mod tests;
