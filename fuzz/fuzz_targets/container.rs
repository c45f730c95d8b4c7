#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::seeds::plant("container"), |data: &[u8]| {
    rpsopt::fuzzing::containers::container(data);
});
