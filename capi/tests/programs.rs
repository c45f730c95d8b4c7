//! C programs outside the checkout, built against the installed library.

use std::{fs, path::Path, process::Command};

/// Runs a script in `folder`, where pkg-config and the loader know of the library under `prefix`.
fn sh(folder: &Path, script: &str) -> String {
    let output = Command::new("sh")
        .args(["-ec", script])
        .current_dir(folder)
        .env("CAPI", env!("CARGO_MANIFEST_DIR"))
        .env("PKG_CONFIG_PATH", folder.join("prefix/lib/pkgconfig"))
        .env("LD_LIBRARY_PATH", folder.join("prefix/lib"))
        .output()
        .unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{script}\n{stdout}{stderr}");
    stdout
}

#[test]
#[ignore = "needs make, gcc, g++, pkg-config, Valgrind, libx265-dev and FFmpeg"]
fn the_library_installs_and_real_programs_use_it() {
    let scratch = tempfile::tempdir().unwrap();
    let sh = |script: &str| sh(scratch.path(), script);
    sh(r#"make -C "$CAPI" install PREFIX="$PWD/prefix"; cp "$CAPI"/tests/api.c "$CAPI"/examples/x265_encode.c ."#);
    let exported = sh("nm -D --defined-only prefix/lib/librpsopt_c.so");
    assert!(exported.lines().count() > 20 && exported.lines().all(|line| line.contains(" rpsopt_")), "{exported}");

    // An optimised comparison of enums in safe Rust may branch on a field that the variant lacks, and then ignores it.
    fs::write(scratch.path().join("enums.supp"), "{\nenums\nMemcheck:Cond\nfun:*slice_contains*\n}\n").unwrap();
    let versions = sh("
        cc -std=c99 -Wall -Wextra -pedantic -Werror -g api.c $(pkg-config --cflags --libs rpsopt) -o shared
        valgrind -q --error-exitcode=1 --leak-check=full --errors-for-leak-kinds=definite --suppressions=enums.supp ./shared
        c++ -Wall -Wextra -Werror -static -x c++ api.c $(pkg-config --static --cflags --libs rpsopt) -o static
        ./static
        echo rpsopt $(pkg-config --modversion rpsopt)");
    assert_eq!(versions, format!("rpsopt {}\n", env!("CARGO_PKG_VERSION")).repeat(3));

    // libx265 leaks some of its own memory, which says nothing of ours.
    let report = sh(r#"
        ffmpeg -v error -f lavfi -i testsrc2=s=176x144:d=6 -pix_fmt yuv420p sample.y4m
        ffmpeg -v error -f lavfi -i testsrc=s=176x144:d=6 -pix_fmt yuv420p in.y4m
        cc -Wall -Wextra -Werror x265_encode.c $(pkg-config --cflags --libs rpsopt x265) -o x265_encode
        cc -g -fsanitize=address x265_encode.c $(pkg-config --cflags --libs rpsopt x265) -o checked
        echo leak:libx265 > known-leaks
        timeout 300 ./x265_encode sample.y4m sample.265
        timeout 300 ./x265_encode in.y4m plain.265
        timeout 300 ./x265_encode in.y4m out.265 sample.265
        LSAN_OPTIONS=suppressions=known-leaks timeout 600 setarch -R ./checked in.y4m checked.265 sample.265
        cmp out.265 checked.265
        "$CAPI"/../tools/referee.py equal plain.265 out.265"#);
    let size = |name: &str| fs::metadata(scratch.path().join(name)).unwrap().len();
    assert!(
        report.contains("equal: ") && report.contains(&format!("\"bytes_after\": {},", size("out.265"))),
        "{report}"
    );
    assert!(size("out.265") < size("plain.265"), "{report}");

    // The manual's commands and its C example, as they are written there.
    let manual = include_str!("../../docs/live.md");
    let block = |language: &str| manual.split(language).nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    fs::write(scratch.path().join("example.c"), block("```c\n")).unwrap();
    let commands = block("```sh\n").lines().filter(|line| !line.starts_with("make") && !line.starts_with("export"));
    sh(r#"ln -s "$CAPI" capi; cc -c -Wall -Wextra -Werror example.c $(pkg-config --cflags rpsopt)
        ffmpeg -v error -f lavfi -i testsrc2=s=640x360:d=4 -c:v mpeg4 -q:v 2 in.mp4"#);
    sh(&commands.collect::<Vec<_>>().join("\n"));
    assert_eq!(
        sh("ffprobe -v error -count_frames -show_entries stream=nb_read_frames -of csv=p=0 live.ts | head -n 1").trim(),
        "100"
    );
    let summary = sh("timeout 300 ./x265_live --bitrate 100 --buffer-ms 500 --no-encoder-vbv sample.y4m live.265 2>&1");
    assert!(summary.contains("of which 0 were late") && (67_000..82_000).contains(&size("live.265")), "{summary}");
}
