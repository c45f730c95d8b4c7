#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::seeds::plant("layers"), |data: &[u8]| {
    rpsopt::fuzzing::layers::layers(data);
});
