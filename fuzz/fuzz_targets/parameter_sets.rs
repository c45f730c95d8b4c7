#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::seeds::plant("parameter_sets"), |data: &[u8]| {
    rpsopt::fuzzing::parameter_sets(data);
});
