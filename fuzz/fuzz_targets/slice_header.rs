#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::fixtures::plant("slice_header"), |data: &[u8]| {
    rpsopt::fuzzing::slice_header(data);
});
