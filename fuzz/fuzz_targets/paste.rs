#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::seeds::plant("paste"), |data: &[u8]| {
    rpsopt::fuzzing::containers::paste(data);
});
