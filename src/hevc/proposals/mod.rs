//! The reference signalling beside the sets: list modification, and two proposals that shorten it.

pub mod j0055;
pub mod n0216;

/// The `list_entry` values that make `wanted` out of `pool`; none if the default list is `wanted` already.
///
/// `pool` holds each usable picture once, in the list's default order. `wanted` draws on it.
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
