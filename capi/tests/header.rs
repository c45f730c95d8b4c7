//! The header is current. To make it anew: `RPSOPT_UPDATE_HEADER=1 cargo test -p rpsopt-c --test header`.

use std::{env, fs, path::Path};

#[test]
fn the_header_is_generated_from_the_code() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(folder.join("cbindgen.toml")).unwrap();
    let mut generated = Vec::new();
    cbindgen::Builder::new()
        .with_config(config)
        .with_src(folder.join("src/lib.rs"))
        // These define structures that Rust and C share.
        .with_src(folder.join("../src/planning/sequencer/slice_header.rs"))
        .with_src(folder.join("../src/planning/sequencer/syntax_elements.rs"))
        .generate()
        .unwrap()
        .write(&mut generated);
    let path = folder.join("include/rpsopt.h");
    if env::var_os("RPSOPT_UPDATE_HEADER").is_some() {
        fs::write(&path, &generated).unwrap();
    }
    assert!(
        fs::read(path).unwrap() == generated,
        "the header is out of date; the top of this file says how to make it"
    );
}
