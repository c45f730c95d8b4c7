//! The export for x265, and the plans that follow x265's rules. The ignored tests hold both to x265 3.5 and 4.x.

use std::{fs, ops::Range};

use itertools::Itertools;
use proptest::{prelude::RngExt, test_runner::TestRng};
use rpsopt::{ErrorKind, Format, Input, Options, Plan, Prediction, Source, X265Export, X265Options, X265Version};

use crate::common::{judges::assert_verifies, plans::config, random::seeded, *};

fn planned(input: &Input) -> rpsopt::Result<Plan> {
    let mut options = Options::default();
    (options.effort, options.prediction) = (0, Some(Prediction::None));
    rpsopt::optimize(input, &options)
}

fn input(toml: &str) -> Input {
    Input::read("test.toml", toml.as_bytes()).unwrap()
}

fn export(toml: &str) -> rpsopt::Result<X265Export> {
    planned(&input(toml))?.emit_x265(&X265Options::default())
}

/// A starter with another `[sequence]`.
fn starter(name: &str, sequence: &str) -> String {
    format!("[sequence]\nrules = 'x265'\n{sequence}\n[gop]{}", config(name).split_once("[gop]").unwrap().1)
}

const FLAT: &str = "[gop]\npictures = [{ poc = 3, refs = [-3, -6, -9], type = 'P', active = 2 },
    { poc = 1, refs = [-1, -4, 2], active = [2, 1] }, { poc = 2, refs = [-2, -5, 1], active = [2, 1] }]";
/// The reference B picture is not the middle one, which only a qpfile can ask for.
const UNEVEN: &str = "[gop]\npictures = [{ poc = 4, refs = [-4, -7, -8, -11], type = 'P', active = 1 },
    { poc = 1, refs = [-1, -4, -8, 3], active = 1 },
    { poc = 2, refs = [-1, -2, -5, 2], active = 1 }, { poc = 3, refs = [-2, -3, -6, 1], active = 1 }]";

#[test]
fn the_qpfile_has_each_frame_in_output_order() {
    let closed = "frames = 11\nintra_period = 8\nrefresh = 'idr'\nleading_pictures = false";
    let export = export(&starter("x265-pyramid", closed)).unwrap();
    assert_eq!(
        text(&export.qpfile.bytes).lines().join(", "),
        "0 I 29, 1 b 36, 2 b 34, 3 b 36, 4 P 32, 5 b 36, 6 b 34, 7 P 32, 8 I 29, 9 b 36, 10 P 32"
    );
    assert_eq!(
        export.arguments.join(" "),
        "--keyint 8 --min-keyint 8 --no-open-gop --scenecut 0 --bframes 3 --b-adapt 0 --b-pyramid --ref 3 \
         --rc-lookahead 4 --qp 32 --qpfile qpfile.txt"
    );
    assert!(export.ffmpeg_params.unwrap().ends_with(":ipratio=1.4142:pbratio=1.5874:qp=32"));
    assert_eq!((export.versions, export.qpfile.warnings), (vec![X265Version::V3_5, X265Version::V4], vec![]));
}

#[test]
fn a_gop_that_x265_cannot_follow_is_refused_with_the_reason_and_the_nearest() {
    let low_delay = |keys: &str| format!("gop = {{ structure = 'low-delay', size = 1, {keys} }}");
    for (toml, why) in [
        (low_delay("refs = 2"), "POC 1 has type B, but P in x265"),
        (low_delay("refs = 1, type = 'P'"), "has the set {-1}, but {-1 -2} in x265"),
        (
            low_delay("refs = 2, type = 'P'") + "\nsequence.intra_period = 9",
            "random access point, POC 1 has the set {}",
        ),
        (low_delay("refs = 2, type = 'P'") + "\n[long_term]", "no long-term pictures"),
        (FLAT.replace(", active = [2, 1]", ""), "has the lists"),
        (format!("sequence.frames = 9\n{FLAT}"), "in a GOP that is cut short"),
        (config("L1T2"), "has temporal id 1, but 0 in x265"),
        (config("ra32"), "out of x265's coding order"),
    ] {
        let error = export(&toml).unwrap_err();
        assert_has(&error.to_string(), &["x265 cannot follow", why, "--nearest-x265"]);
        assert_eq!(error.kind(), ErrorKind::Unsupported);
        for version in [X265Version::V3_5, X265Version::V4] {
            let nearest = planned(&input(&toml).nearest_for_x265(version).unwrap()).unwrap();
            assert!(nearest.emit_x265(&X265Options::default()).unwrap().versions.contains(&version), "{toml}");
        }
    }
    let tiny = low_delay("refs = 1, type = 'P'") + "\nlimits.dpb_size = 2";
    assert_has(&export(&tiny).unwrap_err().to_string(), &["a DPB of at least 3"]);
    let rules = format!("sequence.rules = 'x265'\n{}", low_delay("refs = 2"));
    assert_has(&export(&rules).unwrap_err().to_string(), &["line 2", "needs a GOP that x265 makes"]);
    let long = starter("x265-low-delay", "frames = 2000000000");
    assert_eq!(export(&long).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn the_command_reports_the_arguments_safely_quoted() {
    let (scratch, gop) = (Scratch::new(), path("configs/x265-low-delay.toml"));
    let qpfile = scratch.path("it's $(a) file");
    let args = ["optimize", &gop, "--format", "x265", "--qp", "1", "--frames", "2", "-o", &qpfile];
    let report = json(&args);
    let words = report["x265_args"].as_array().unwrap().iter().map(|word| word.as_str().unwrap()).collect_vec();
    assert!(words.ends_with(&["--qp", "1", "--qpfile", &qpfile]));
    assert_eq!(fs::read_to_string(&qpfile).unwrap(), "0 I 0\n1 P 1\n");
    assert_has(&report["warnings"].to_string(), &["a QP of -2 is clipped"]);
    let printed = text(&rpsopt().args(args).output().unwrap().stdout);
    let command = printed.lines().find_map(|line| line.strip_prefix("  x265 ")).unwrap();
    assert_eq!(shlex::split(command).unwrap()[..words.len()], words);
    assert_has(&refusal(&["optimize", &gop, "--qp", "30"]), &["--format x265"]);
    assert_has(&refusal(&["optimize", &gop, "--format", "x265", "-o", &scratch.path("a\nb")]), &["control characters"]);
}

#[test]
fn verify_compares_slice_types_and_lists() {
    let gop = |keys: &str| {
        format!(
            "video = {{ width = 64, height = 64 }}\nsequence.frames = 4\ngop.pictures = [{{ poc = 1, refs = [-1, -2], {keys} }}]"
        )
    };
    let stream = planned(&input(&gop("type = 'P'"))).unwrap().emit(Format::Probe).unwrap().bytes;
    let scratch = Scratch::new();
    for (keys, message) in [
        ("type = 'B'", "has slice type P, where the plan has B"),
        ("type = 'P', active = 1", "has the POCs [1, 0] in list 0, where the plan has [1]"),
        ("type = 'P', list0 = [-2, -1]", "has the POCs [1, 0] in list 0, where the plan has [0, 1]"),
    ] {
        let report = verdict(&[&scratch.write("a.265", &stream), "--plan", &scratch.write("a.toml", gop(keys))]);
        assert_has(report["findings"][0]["message"].as_str().unwrap(), &[message]);
    }
}

/// Recovers the GOP of `stream`, which must then pass `verify` with it.
fn assert_is_recovered(stream: &[u8], about: &str) {
    let inspection = rpsopt::inspect(Source::reader("a.265", stream), &listing()).unwrap();
    let toml = inspection.emit(Format::Toml).unwrap();
    assert_eq!(toml.warnings, [""; 0], "{about}");
    assert_verifies(stream, Some(&planned(&input(&text(&toml.bytes))).unwrap()), about);
}

#[test]
fn a_stream_under_x265s_rules_is_recovered() {
    for name in ["x265-pyramid", "x265-hierarchy"] {
        for sequence in ["", "intra_period = 10", "intra_period = 23\nrefresh = 'idr'\nleading_pictures = false"] {
            let toml = starter(name, &format!("frames = 47\n{sequence}\n[video]\nwidth = 64\nheight = 64"));
            assert_is_recovered(&planned(&input(&toml)).unwrap().emit(Format::Probe).unwrap().bytes, &toml);
        }
    }
}

/// Runs x265 or FFmpeg on a generated clip.
struct Bench {
    scratch: Scratch,
    clip: String,
}

impl Bench {
    fn new() -> Self {
        let scratch = Scratch::new();
        let clip = scratch.path("clip.y4m");
        run("ffmpeg", ["-f", "lavfi", "-i", "testsrc2=64x64", "-frames:v", "200", "-pix_fmt", "yuv420p", &clip]);
        Self { scratch, clip }
    }

    /// `x265` can hang after it has refused its options.
    fn x265(&self, frames: u64, arguments: &[String]) -> Vec<u8> {
        let (out, frames) = (self.scratch.path("out.265"), frames.to_string());
        let fixed = ["60", "x265", "--preset", "ultrafast", "--input", &self.clip, "--frames", &frames, "-o", &out];
        run("timeout", fixed.into_iter().chain(arguments.iter().map(String::as_str)));
        fs::read(out).unwrap()
    }

    fn ffmpeg(&self, program: &str, frames: u64, params: &str) -> Vec<u8> {
        let (out, frames) = (self.scratch.path("out.265"), frames.to_string());
        let codec = ["-c:v", "libx265", "-preset", "ultrafast", "-x265-params", params, &out];
        run(program, ["-y", "-i", &self.clip, "-frames:v", &frames].into_iter().chain(codec));
        fs::read(out).unwrap()
    }

    /// Encodes `input` as exported, with the `x265` command or else with `ffmpeg`. The stream must follow the plan, with
    /// the qpfile's QPs. Returns `None` if the plan needs a qpfile and the encoder is FFmpeg.
    fn follow(&self, input: &Input, qp: u8, ffmpeg: Option<&str>) -> Option<Vec<u8>> {
        let (plan, mut options) = (planned(input).unwrap(), X265Options::default());
        (options.qp, options.qpfile) = (Some(qp), self.scratch.path("qpfile.txt").into());
        let about = text(&plan.emit(Format::Toml).unwrap().bytes);
        let export = plan.emit_x265(&options).unwrap_or_else(|error| panic!("{error}\n{about}"));
        export.qpfile.save(&options.qpfile).unwrap();
        let stream = match ffmpeg {
            // The warning of a plan that both versions follow gives this spelling for 4.x.
            Some(program) => {
                self.ffmpeg(program, export.frames, &export.ffmpeg_params?.replace("layers=1", "layers=2"))
            }
            None => self.x265(export.frames, &export.arguments),
        };
        assert_verifies(&stream, Some(&plan), &about);
        let read = rpsopt::inspect(Source::reader("a.265", &stream[..]), &listing()).unwrap();
        let qps = read.pictures().sorted_by_key(|picture| picture.frame).map(|picture| picture.qp.to_string());
        let wanted = text(&export.qpfile.bytes);
        assert_eq!(
            qps.collect_vec(),
            wanted.lines().map(|line| line.rsplit(' ').next().unwrap()).collect_vec(),
            "{about}"
        );
        Some(stream)
    }

    /// Follows the nearest GOP to each of a run of seeded inputs. Returns how many could be encoded.
    fn follow_seeded(&self, seeds: Range<u8>, version: X265Version, ffmpeg: Option<&str>) -> usize {
        let follow = |mut random: TestRng| {
            let nearest = input(&description(&mut random)).nearest_for_x265(version).unwrap();
            self.follow(&nearest, [0, 22, 30, 47][random.random_range(0..4)], ffmpeg)
        };
        seeds.map(seeded).filter_map(follow).count()
    }
}

fn description(random: &mut TestRng) -> String {
    let (size, refs) = ([1, 2, 3, 4, 5, 6, 8, 8, 12, 16, 17][random.random_range(0..11)], random.random_range(1..=8));
    let gop = if random.random() {
        format!("structure = '{}'\nsize = {size}\nrefs = {refs}", ["hierarchical", "low-delay"][usize::from(size < 4)])
    } else {
        let (middle, id) = (if size > 2 && random.random() { size / 2 } else { 0 }, random.random_range(0..2));
        let row = |poc: i32| match poc {
            _ if poc == middle => format!("{{ poc = {poc}, refs = [-{poc}, {}] }}", size - poc),
            _ => format!(
                "{{ poc = {poc}, refs = [{}], temporal_id = {id} }}",
                if middle > 0 { middle } else { size } - poc
            ),
        };
        let rows = (1..size).sorted_by_key(|&poc| poc != middle).map(row);
        format!("pictures = [{{ poc = {size}, refs = [-{size}], active = {refs} }}, {}]", rows.format(", "))
    };
    let period =
        [0, 1, 2 * size, 3 * size, random.random_range(2..40), random.random_range(2..40)][random.random_range(0..6)];
    let period = if period > 0 { format!("intra_period = {period}") } else { String::new() };
    let (frames, refresh) =
        (random.random_range(1..70), ["cra", "cra", "idr", "idr", "none"][random.random_range(0..5)]);
    let leading = random.random::<bool>();
    format!(
        "[sequence]\nframes = {frames}\nrefresh = '{refresh}'\nleading_pictures = {leading}\n{period}\n[gop]\n{gop}"
    )
}

#[test]
#[ignore = "needs FFmpeg and x265 3.5"]
fn x265_3_5_follows_the_export() {
    let bench = Bench::new();
    assert_eq!(bench.follow_seeded(0..40, X265Version::V3_5, None), 40);
    let window = "gop = { structure = 'low-delay', size = 1, refs = 3, type = 'P' }";
    let closed = format!("sequence = {{ intra_period = 30, refresh = 'idr' }}\n{window}");
    let uneven = format!("sequence = {{ rules = 'x265', frames = 40, intra_period = 15 }}\n{UNEVEN}");
    for toml in [config("x265-low-delay"), config("x265-pyramid"), FLAT.into(), uneven.clone()] {
        assert_is_recovered(&bench.follow(&input(&toml), 30, None).unwrap(), &toml);
    }
    bench.follow(&input(&closed.replace("{ intra", "{ frames = 70, intra")), 30, None).unwrap();
    assert_eq!(export(&uneven).unwrap().ffmpeg_params, None);
    bench.follow(&input(&config("x265-pyramid")), 30, Some("ffmpeg")).unwrap();
}

#[test]
#[ignore = "needs FFmpeg, and RPSOPT_NEW_FFMPEG"]
fn x265_4_follows_the_export() {
    let (bench, ffmpeg) = (Bench::new(), setting("RPSOPT_NEW_FFMPEG"));
    assert!(bench.follow_seeded(40..80, X265Version::V4, Some(&ffmpeg)) > 25);
    for name in ["x265-low-delay", "x265-pyramid", "x265-hierarchy"] {
        assert_is_recovered(&bench.follow(&input(&config(name)), 30, Some(&ffmpeg)).unwrap(), name);
    }
}

#[test]
#[ignore = "needs FFmpeg and x265 3.5"]
fn fixed_qps_are_recovered_as_offsets_and_rate_control_is_not() {
    let bench = Bench::new();
    let recovered = |rate: &str| {
        let arguments = format!("--bframes 3 --b-adapt 0 --no-scenecut --keyint 30 {rate}");
        let stream = bench.x265(70, &arguments.split(' ').map(String::from).collect_vec());
        let inspection = rpsopt::inspect(Source::reader("a.265", &stream[..]), &listing()).unwrap();
        text(&inspection.emit(Format::Toml).unwrap().bytes)
    };
    // By default, x265 codes I pictures 3 steps below P pictures, and B pictures 1 or 2 steps above.
    let fixed = recovered("--qp 30");
    let offsets = fixed.lines().filter_map(|line| line.split_once("qp_offset = ")?.1.split(' ').next()).join(" ");
    assert!(offsets == "-3 0 1 2 2" && fixed.contains("base QP is 30"), "{fixed}");
    let controlled = recovered("--bitrate 20");
    assert!(controlled.contains("no fixed pattern") && !controlled.contains("qp_offset"), "{controlled}");
}

#[test]
#[ignore = "needs FFmpeg and x265 3.5"]
fn the_fixed_b_pyramid_of_x265_is_recovered() {
    let bench = Bench::new();
    for (frames, options) in [
        (100, "--bframes 4 --ref 3"),
        (70, "--bframes 3 --ref 1 --keyint 30"),
        (61, "--bframes 7 --ref 5 --keyint 25 --no-open-gop"),
        (45, "--bframes 2 --ref 4 --keyint 8 --no-b-pyramid"),
        (50, "--bframes 3 --ref 2 --keyint 24 --no-open-gop --temporal-layers"),
    ] {
        let arguments = format!("{options} --b-adapt 0 --no-scenecut --rc-lookahead 10");
        assert_is_recovered(&bench.x265(frames, &arguments.split(' ').map(String::from).collect_vec()), options);
    }
}
