//! Programs and scripts written against 0.1 keep working.

use std::{collections::BTreeMap, fmt::Display, io::Cursor, path::Path};

use crate::common::*;
use clap::ValueEnum;
use itertools::Itertools;
use rpsopt::*;

fn released(name: &str) -> String {
    path(&format!("tests/released/0.1/{name}"))
}

/// A program that names every function, field, variant and trait of the first release, each with its type.
#[test]
fn a_program_against_the_first_library_compiles_and_runs() -> Result<(), Error> {
    fn is_plain<T: Clone + std::fmt::Debug + Send + Sync + 'static>(_: &T) {}
    fn is_report<T: Display + Clone + std::fmt::Debug + Send + Sync>(report: &T, json: String) {
        assert!(!report.to_string().is_empty() && json.contains("\"schema\": 1"));
    }
    fn is_serial(value: &impl serde::Serialize) {
        serde_json::to_value(value).unwrap();
    }
    fn is_choice<T: ValueEnum + Copy + Eq + std::fmt::Debug>(all: &[T]) {
        assert!(all.iter().all(|choice| T::value_variants().contains(choice)));
    }
    let scratch = Scratch::new();
    let dialects = [Dialect::Hevc, Dialect::F493, Dialect::G198, Dialect::G198Partial, Dialect::Wd7, Dialect::J0185];
    let formats = [
        Format::Annexb,
        Format::Probe,
        Format::Hvcc,
        Format::Sdp,
        Format::Vulkan,
        Format::Hm,
        Format::Toml,
        Format::Svg,
        Format::Payload,
    ];
    is_choice(&dialects);
    is_choice(&formats);
    is_choice(&[Objective::Table, Objective::Sequence]);
    is_choice(&[Prediction::Everywhere, Prediction::Sps, Prediction::None]);
    assert_eq!(dialects.iter().join(" "), "hevc f493 g198 g198-partial wd7 j0185");
    assert_eq!(formats.iter().join(" "), "annexb probe hvcc sdp vulkan hm toml svg payload");
    assert_eq!(formats.map(|format| format as u8), [0, 1, 2, 3, 4, 5, 6, 7, 8]);

    let mut options: Options = serde_json::from_str(&serde_json::to_string(&Options::default()).unwrap()).unwrap();
    (options.dialect, options.objective, options.keep_order, options.prediction) =
        (Dialect::default(), None, false, None);
    (options.effort, options.spare_sets, options.frames, options.intra_period) =
        (0u32, false, Some(33u64), None::<u64>);
    options.progress = Progress::new(|_: &str, _: u64, _: u64| {});
    let input: Input = Input::load(Path::new(&released("ra8.toml")))?;
    let plan: Plan = optimize(&input, &options)?;
    is_plain(&(input.clone(), options.clone(), plan.clone()));
    is_report(&plan, plan.to_json());
    let _: (String, [u64; 5], bool, &[String]) = (
        plan.payload(),
        [plan.table_bits(), plan.table_copies(), plan.slice_bits(), plan.rps_bits(), plan.lower_bound()],
        plan.is_optimal(),
        plan.warnings(),
    );
    let set: PlannedSet = plan.sets()[0].clone();
    let _: (u64, Option<usize>, u32, Option<usize>, Option<i32>, &String) =
        (set.slices, set.index, set.bits, set.source, set.delta_rps, &set.slice_header_bits);
    assert!(
        [SetCoding::Explicit, SetCoding::Predicted, SetCoding::Partial].contains(&set.coding) && set == plan.sets()[0]
    );
    let rps: &Rps = &set.rps;
    assert!(
        rps.refs().chain(rps.keep()).collect::<Vec<i32>>().len() == rps.to_string().split(' ').count()
            && *rps > Rps::default()
    );
    is_serial(&(&set, rps));

    for format in formats {
        format.check(Dialect::Hevc)?;
        let Output { bytes, warnings, .. } = &plan.emit(format)?;
        let _: (&Vec<u8>, &Vec<String>, bool) = (bytes, warnings, format.is_text());
    }
    let probe = scratch.path("probe.265");
    let () = plan.emit(Format::Probe)?.save(&probe)?;
    let template: Template =
        Template::read(Source::reader("headers", Cursor::new(plan.emit(Format::default_for(Dialect::Hevc))?.bytes)))?;
    assert_eq!(template.clone().optimize(&input, &options)?.rps_bits(), plan.rps_bits());

    let inspection: Inspection = inspect(Source::path(&probe), &Progress::default())?;
    is_report(&inspection, inspection.to_json());
    is_serial(&(Inspection::default(), StreamSet::default()));
    let Inspection { sps_units, slices, distinct_sets, sps_rps_bits, slice_rps_bits, rps_bits, bytes, .. } = inspection;
    let Inspection { active_count_bits, list_modification_bits, weight_table_bits, .. } = inspection;
    let _: [u64; 9] = [
        sps_units,
        slices,
        distinct_sets,
        sps_rps_bits,
        slice_rps_bits,
        bytes,
        active_count_bits,
        list_modification_bits,
        weight_table_bits,
    ];
    let StreamSet { rps, slices, inline_slices, bits, .. } = &inspection.slice_sets[0];
    let _: (&Vec<Rps>, &Vec<String>, &Rps, [&u64; 3]) =
        (&inspection.sps_sets, &inspection.warnings, rps, [slices, inline_slices, bits]);
    assert_eq!(rps_bits, plan.rps_bits());
    let pasted = "42010101600000030000030000030000030099a00280802d168d52bb22baad92a977350101010080";
    assert_eq!(inspect(Source::hex(pasted)?, &Progress::default())?.sps_sets.len(), 4);

    let (mut sink, out) = (Vec::new(), scratch.path("out.265"));
    for destination in [Destination::DryRun, Destination::Writer(&mut sink), Destination::Path(Path::new(&out))] {
        let done: Rewrite = rewrite(Source::path(&released("stream.265")), destination, &options)?;
        is_report(&done, done.to_json());
        is_serial(&done);
        let _: ([u64; 3], Option<String>, bool, Vec<String>) =
            ([done.rps_bits_before, done.rps_bits_after, done.slices], done.unchanged, done.dry_run, done.warnings);
        assert!(done.bytes_after <= done.bytes_before);
    }

    let comparison: Comparison = compare(Source::path(&released("sets.toml")), &Options::default())?;
    is_report(&comparison, comparison.to_json());
    let DialectBits { dialect, given_order, given_order_lower_bound, best_order, best_order_lower_bound, .. } =
        comparison.dialects()[0];
    let _: (Dialect, [u64; 4]) = (dialect, [given_order, given_order_lower_bound, best_order, best_order_lower_bound]);
    let _: (Vec<(String, u64)>, &[String]) = (comparison.bits(), comparison.warnings());

    let mut how = CheckOptions::default();
    (how.update, how.options, how.progress) = (true, Some(Options::default()), Progress::default());
    let parsed: [std::result::Result<Tolerance, String>; 2] = ["12", "0.5%"].map(str::parse);
    assert_eq!(parsed[0], Ok(Tolerance::Bits(12)));
    how.tolerance = parsed[1].clone().unwrap();
    assert_eq!(how.tolerance, Tolerance::Percent(0.5));
    let checked: Check = check(&[released("sets.toml")], scratch.path("bits.json"), &how)?;
    is_report(&checked, checked.to_json());
    let CheckedInput { path, status, totals, .. } = &checked.inputs[0];
    let Change { before, after, difference, .. } = (totals as &BTreeMap<String, Change>)["rps_bits"];
    let _: ([bool; 2], &Vec<String>, &String) = ([checked.passed, checked.updated], &checked.warnings, path);
    let _: ([Option<u64>; 2], Option<i64>) = ([before, after], difference);
    use Status::*;
    assert_eq!(
        [New, Unchanged, Improved, Tolerated, Regressed, Gone, Skipped].iter().position(|other| other == status),
        Some(0)
    );

    let error: Error = Input::read("bad.toml", &b"[gop]"[..]).unwrap_err();
    let Diagnostic { file, line, message, help, .. } = error.diagnostics()[0].clone();
    let _: (Option<String>, Option<usize>, String, String) = (file, line, message, help);
    let _: (Box<dyn std::error::Error + Send + Sync>, Error) =
        (Box::new(error.clone()), error.diagnostics()[0].clone().into());
    Ok(())
}

#[test]
fn every_first_flag_is_still_taken() {
    let scratch = Scratch::new();
    let search =
        "--dialect HEVC --objective sequence --keep-order --prediction sps --effort 0 --spare-sets --threads 1 --json";
    let sequence = "--frames 9 --intra-period -1";
    let inits = [
        "ra8",
        "ra16",
        "ra32",
        "low-delay-b",
        "low-delay-p",
        "temporal-layers",
        "non-dyadic",
        "g198-ra",
        "g198-ld",
        "shvc-ra8",
    ];
    let commands = [
        format!("optimize ra8.toml --output OUT --format annexb --template stream.265 {search} {sequence}"),
        "optimize sets.toml -o OUT --dialect g198-partial --objective table --prediction none --format payload".into(),
        "optimize sets.toml --format annexb --json".into(),
        format!("compare ra8.toml {search} {sequence}"),
        "inspect --hex 42010101400000030090000003000003007ba003c0801107cbb11ee46c0a9fa6b99792cf602d 404040450000030001000003003c6035ef7e0002625800261720".into(),
        format!("rewrite stream.265 --output OUT --dry-run {search}"),
        "rewrite stream.265 -n".into(),
        format!("check ra8.toml sets.toml --baseline OUT.json --update --tolerance 12 {search} {sequence}"),
        "init --list".into(),
        "init".into(),
        "completions zsh".into(),
    ];
    for command in commands.into_iter().chain(inits.map(|name| format!("init {name}"))) {
        let args = command.split(' ').map(|word| word.replace("OUT", &scratch.path("out")));
        rpsopt().current_dir(released("")).args(args).assert().success();
    }
    for command in ["rewrite", "compare"] {
        assert!(!text(&rpsopt().args([command, "--help"]).output().unwrap().stdout).contains("--dialect"));
    }
}
