#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::fixtures::plant("layers"), |data: &[u8]| {
    rpsopt::fuzzing::layers::layers(data);
});
