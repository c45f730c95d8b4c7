#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::seeds::plant("clip"), |data: &[u8]| {
    rpsopt::fuzzing::clips::y4m(data);
});
