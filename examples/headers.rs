//! Load a GOP, optimize it, and write its parameter sets.
//!
//! `cargo run --example headers -- configs/ra16.toml headers.265`

use rpsopt::{Format, Input, Options, Prediction};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut args = std::env::args_os().skip(1);
    let (gop, output) = args.next().zip(args.next()).ok_or("usage: headers GOP.toml OUTPUT.265")?;

    let input = Input::load(gop)?;
    let mut options = Options::default();
    options.prediction = Some(Prediction::Sps);
    let plan = rpsopt::optimize(&input, &options)?;
    plan.emit(Format::Annexb)?.save(output)?;

    for set in plan.sets() {
        println!("a slice with {} writes {}", set.rps, set.slice_header_bits);
    }
    println!("{} bits, and no fewer than {} are possible", plan.rps_bits(), plan.lower_bound());
    Ok(())
}
