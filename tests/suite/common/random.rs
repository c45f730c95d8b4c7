//! Seeded descriptions that combine every kind of GOP with every kind of sequence.

use itertools::Itertools;
use proptest::{
    prelude::RngExt,
    test_runner::{RngAlgorithm, TestRng},
};
use rpsopt::{ErrorKind, Plan, Prediction};

use super::plans::plan_with;

pub struct Case {
    pub toml: String,
    pub plan: Plan,
    /// No picture keeps one of a higher sub-layer, which decoders would miss in a sub-stream.
    pub is_generated: bool,
}

pub fn seeded(seed: u8) -> TestRng {
    TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32])
}

/// Without end. Those that break their own limits, or whose listed pictures cannot work, are left out.
pub fn cases(seed: u8, prediction: Prediction) -> impl Iterator<Item = Case> {
    descriptions(seed).filter_map(move |(toml, is_generated)| match plan_with(&toml, prediction) {
        Ok(plan) => Some(Case { toml, plan, is_generated }),
        Err(error) if error.kind() == ErrorKind::Limit => None,
        Err(error) if error.kind() == ErrorKind::InvalidInput && !is_generated => None,
        Err(error) => panic!("{error}\n{toml}"),
    })
}

/// TOML without end, each with whether its GOP is a generated one. Some are invalid, or break their own limits.
pub fn descriptions(seed: u8) -> impl Iterator<Item = (String, bool)> {
    let mut random = seeded(seed);
    std::iter::repeat_with(move || description(&mut random))
}

fn description(random: &mut TestRng) -> (String, bool) {
    let refs = format!("refs = [{}, {}]", random.random_range(1..6), random.random_range(1..4));
    let refs = refs + if random.random_ratio(1, 3) { "\ntype = 'P'" } else { "" };
    let gop = match random.random_range(0..8) {
        0..3 => format!("structure = 'hierarchical'\nsize = {}\n{refs}", random.random_range(1..=17)),
        3 => format!("structure = 'low-delay'\nsize = {}\n{refs}", random.random_range(1..=8)),
        4..6 => format!("structure = 'low-delay'\ntemporal_layers = {}\n{refs}", random.random_range(1..=4)),
        _ => listed(random),
    };
    let (frames, refresh) =
        (random.random_range(1..200), ["idr", "cra", "idr", "cra", "none"][random.random_range(0..5)]);
    let has_long_term = random.random::<bool>();
    let mut maybe = |key: &str, chance: u32, values: std::ops::Range<u32>| match random.random_ratio(chance, 6) {
        true => format!("{key} = {}\n", random.random_range(values)),
        false => String::new(),
    };
    let flag = |line: String| line.replace('0', "false").replace('1', "true");
    let sequence = [
        maybe("intra_period", 4, 1..90),
        maybe("slices_per_picture", 1, 2..3),
        flag(maybe("switch_points", 5, 1..2)),
        flag(maybe("repeat_headers", 6, 0..2)),
        flag(maybe("refill", 1, 0..2)),
    ];
    let limits = [maybe("dpb_size", 2, 2..8), maybe("reorder", 1, 0..5), maybe("level", 1, 2..5)].concat();
    let long_term = [maybe("interval", 4, 1..40), maybe("count", 3, 1..4), maybe("recovery_period", 3, 1..40)].concat();
    let long_term = if has_long_term { format!("[long_term]\n{long_term}") } else { String::new() };
    let toml = format!(
        "[video]\nwidth = 128\nheight = 48\nfps = 25\n[sequence]\nframes = {frames}\nrefresh = '{refresh}'\n{}\
         [gop]\n{gop}\n[limits]\n{limits}{long_term}",
        sequence.concat()
    );
    (toml, gop.starts_with("structure"))
}

fn listed(random: &mut TestRng) -> String {
    let (size, is_reordered) = (random.random_range(1..7), random.random_ratio(2, 3));
    let order =
        (1..=size).sorted_by_cached_key(|_| if is_reordered { random.random::<u32>() } else { 0 }).collect_vec();
    let layers = (0..size).map(|_| random.random_range(0..3)).collect_vec();
    let layer = |poc: i32| layers[poc.rem_euclid(size) as usize];
    let row = |index: usize| {
        let poc = order[index];
        let usable = (-size..=0).chain(order[..index].iter().copied()).filter(|&other| layer(other) <= layer(poc));
        let refs = usable.filter(|_| random.random_ratio(2, 5)).map(|other| other - poc).take(6).collect_vec();
        let list =
            if refs.len() > 1 && random.random_ratio(1, 6) { format!(", list0 = {refs:?}") } else { String::new() };
        format!("{{ poc = {poc}, refs = {refs:?}, temporal_id = {}{list} }}", layer(poc))
    };
    format!("pictures = [{}]", (0..order.len()).map(row).join(",\n"))
}
