//! `[limits]` and `[long_term]`.

use itertools::Itertools;
use toml::de::DeValue;

use crate::{
    hevc::{
        rps::MAX_PICTURES,
        syntax::{Demand, level_name},
    },
    planning::gop::{Limits, LongTerm, MAX_LONG_TERM},
    support::{limits, text::excerpt},
};

use super::fields::{Field, keys_of};

pub fn limits(field: Field<'_>) -> Option<Limits> {
    let fields = field.table(keys_of("limits"))?;
    let most = MAX_PICTURES as i64;
    let dpb_size = fields.or("dpb_size", None, |field| field.integer(1..=most + 1).map(Some));
    let reorder = fields.or("reorder", None, |field| field.integer(0..=most).map(Some));
    let level_idc = fields.or("level", None, |field| level(field).map(Some));
    let delay = fields.get("delay").and_then(|field| field.integer(0..=limits::FRAMES as i64));
    let active_refs = fields.get("active_refs").and_then(|field| match field.pair(0..=most)? {
        [0, _] => field.fault("`active_refs` leaves list 0 empty", "allow it at least 1 entry"),
        counts => Some(counts),
    });
    let qp_spread = fields.get("qp_spread").and_then(|field| field.integer(0..=102));
    Some(Limits {
        dpb_size: dpb_size?,
        reorder: reorder?,
        level_idc: level_idc?,
        delay,
        active_refs,
        qp_spread,
        line: Some(fields.line),
    })
}

/// With or without quotes, and as data sheets write it: 4, 4.0, "4.1", "L4.1".
fn level(field: Field<'_>) -> Option<u32> {
    let text = match field.value.get_ref() {
        DeValue::String(text) => text.to_string(),
        DeValue::Float(number) => number.as_str().into(),
        DeValue::Integer(number) => number.to_string(),
        other => format!("a {}", other.type_str()),
    };
    let number = text.trim().to_lowercase().trim_start_matches("level").trim_start_matches('l').trim().parse().ok();
    Demand::levels().find(|&level| Some(level_name(level)) == number).or_else(|| {
        let names = Demand::levels().map(level_name).join(", ");
        field.fault(
            format!("`level` cannot be {}", excerpt(&text)),
            format!("use one of {names}, as in `level = \"4.1\"`"),
        )
    })
}

pub fn long_term(field: Field<'_>, warnings: &mut Vec<String>) -> Option<LongTerm> {
    let fields = field.table(keys_of("long_term"))?;
    let frames = |key| fields.or(key, None, |field| field.integer(1..=limits::FRAMES as i64).map(Some));
    let (interval, recovery_period) = (frames("interval"), frames("recovery_period"));
    let count = fields.or("count", 1, |field| field.integer(1..=MAX_LONG_TERM as i64))?;
    if count > 1 && interval?.is_none() {
        warnings
            .push(format!("`count` is {count}, but without `interval` there is only one long-term picture at a time"));
    }
    Some(LongTerm { interval: interval?, count, recovery_period: recovery_period?, line: fields.line })
}
