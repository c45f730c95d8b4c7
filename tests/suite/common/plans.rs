//! Plans made quickly from TOML, for tests of the pictures and not of the search.

use rpsopt::{FrameRequest, Input, Options, Plan, PlannedPicture, Prediction};

/// At effort 0, since the search is not the point here.
pub fn try_plan(toml: &str) -> rpsopt::Result<Plan> {
    plan_with(toml, Prediction::Everywhere)
}

/// Without prediction there is next to nothing to search, which suits tests that count no bits.
pub fn plan_with(toml: &str, prediction: Prediction) -> rpsopt::Result<Plan> {
    let mut options = Options::default();
    (options.effort, options.prediction) = (0, Some(prediction));
    rpsopt::optimize(&Input::read("test.toml", toml.as_bytes())?, &options)
}

#[track_caller]
pub fn quick(toml: &str) -> Plan {
    try_plan(toml).unwrap_or_else(|error| panic!("{error}\n{toml}"))
}

#[track_caller]
pub fn refused(toml: &str, parts: &[&str]) -> rpsopt::Error {
    let error = try_plan(toml).map(drop).unwrap_err();
    super::assert_has(&error.to_string(), parts);
    error
}

pub fn config(name: &str) -> String {
    std::fs::read_to_string(super::path(&format!("configs/{name}.toml"))).unwrap()
}

/// The sequencer's pictures for so many frames, in coding order.
pub fn step(plan: &Plan, frames: u64) -> Vec<PlannedPicture> {
    let mut sequencer = plan.sequencer().unwrap();
    (0..frames).for_each(|frame| assert_eq!(sequencer.send_frame(FrameRequest::Planned), Ok(frame)));
    sequencer.flush();
    std::iter::from_fn(|| sequencer.next_picture().unwrap().cloned()).collect()
}

pub fn frames_where(pictures: &[PlannedPicture], wanted: impl Fn(&PlannedPicture) -> bool) -> Vec<u64> {
    pictures.iter().filter(|picture| wanted(picture)).map(|picture| picture.frame).collect()
}
