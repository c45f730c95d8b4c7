#![no_main]

libfuzzer_sys::fuzz_target!(init: rpsopt::fuzzing::seeds::plant("playlist"), |data: &[u8]| {
    rpsopt::fuzzing::playlists::playlist(data);
});
