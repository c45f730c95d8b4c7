#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::seeds::plant("draft_payload"), |data: &[u8]| {
    rpsopt::fuzzing::draft_payload(data);
});
