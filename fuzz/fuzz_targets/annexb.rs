#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::seeds::plant("annexb"), |data: &[u8]| {
    rpsopt::fuzzing::annexb(data);
});
