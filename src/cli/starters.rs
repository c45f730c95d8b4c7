//! The shipped configurations, built into the binary for `rpsopt init`.

macro_rules! starters {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../configs/", $name, ".toml")))),*]
    };
}

const STARTERS: [(&str, &str); 19] = starters![
    "ra8",
    "ra16",
    "ra32",
    "low-delay-b",
    "low-delay-p",
    "segments",
    "hardware",
    "L1T2",
    "L1T3",
    "temporal-layers",
    "camera",
    "call",
    "non-dyadic",
    "x265-low-delay",
    "x265-pyramid",
    "x265-hierarchy",
    "g198-ra",
    "g198-ld",
    "shvc-ra8"
];

pub fn names() -> impl Iterator<Item = &'static str> {
    STARTERS.iter().map(|&(name, _)| name)
}

pub fn text(name: &str) -> &'static str {
    STARTERS.iter().find(|(other, _)| other.eq_ignore_ascii_case(name)).map_or("", |&(_, text)| text)
}

/// One line for each starter: its name, and the first comment of its file.
pub fn list() -> String {
    let summary = |text: &'static str| text.lines().next().unwrap_or("").trim_start_matches("# ");
    STARTERS.iter().map(|&(name, text)| format!("{name:17}{}\n", summary(text))).collect()
}
