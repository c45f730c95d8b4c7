//! `inspect`.

mod decoders;
mod gop;
mod layers;
mod pictures;
mod report;

/// A small stream of 25 frames a second, from the keys of `[gop]` and `[sequence]`.
fn probe(gop: &str, sequence: &str) -> Vec<u8> {
    let toml =
        format!("gop = {{ {gop} }}\nsequence = {{ {sequence} }}\nvideo = {{ width = 64, height = 48, fps = 25 }}");
    crate::common::plan(&toml, |options| options.effort = 0).emit(rpsopt::Format::Probe).unwrap().bytes
}
