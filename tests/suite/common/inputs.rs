//! What becomes of an input file.

use std::fs;

use rpsopt::{Input, Options};

use super::{assert_has, path};

pub fn outcome(name: &str, bytes: &[u8]) -> Result<String, String> {
    let plan = Input::read(name, bytes).and_then(|input| rpsopt::optimize(&input, &Options::default()));
    plan.map(|plan| plan.to_json()).map_err(|error| error.to_string())
}

#[track_caller]
pub fn refused(text: &str, parts: &[&str]) {
    let message = outcome("in", text.as_bytes()).unwrap_err();
    assert_has(&message, parts);
    assert_has(&message, &["in: ", "help: "]);
}

pub fn cfg() -> String {
    fs::read_to_string(path("tests/fixtures/gop4.cfg")).unwrap()
}
