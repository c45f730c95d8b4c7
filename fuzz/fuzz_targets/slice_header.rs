#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::seeds::plant("slice_header"), |data: &[u8]| {
    rpsopt::fuzzing::slice_header(data);
});
