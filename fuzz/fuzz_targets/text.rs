#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::seeds::plant("text"), |data: &[u8]| {
    rpsopt::fuzzing::text(data);
});
