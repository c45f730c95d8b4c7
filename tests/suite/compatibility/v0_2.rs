//! Programs and scripts written against 0.2 keep working. `capi/tests` runs its C program against today's library.

#[path = "../../released/0.2/api.rs"]
mod api;

use crate::common::*;

#[test]
fn every_flag_of_0_2_is_still_taken() {
    let scratch = Scratch::new();
    let plan = "--plan L1T2.toml --frames 9 --intra-period 8";
    let commands = [
        "optimize video.mp4.bin --track 1 --effort 0 --format html -o OUT".into(),
        "optimize ../0.1/gop4.cfg ../0.1/gop4.cfg --effort 0".into(),
        "compare video.mp4.bin --track 0x1 --effort 0 --frames 9".into(),
        "inspect video.mp4.bin --pictures --sets --track 1".into(),
        "inspect video.mp4.bin --format toml".into(),
        "inspect video.mp4.bin --format SVG --output OUT".into(),
        "inspect video.mp4.bin -o OUT.html --json".into(),
        "verify video.mp4.bin --track 1 --json".into(),
        "rewrite video.mp4.bin -o OUT --scope all --fit-dpb --track 1 --effort 0".into(),
        format!("rewrite video.mp4.bin -n --scope defaults --effort 0 {plan}"),
    ];
    let starters = ["segments", "hardware", "L1T2", "L1T3", "camera", "call"].map(|name| format!("init {name}"));
    let run = |command: &str| {
        let args = command.split(' ').map(|word| word.replace("OUT", &scratch.path("out")));
        rpsopt().current_dir(path("tests/released/0.2")).args(args).assert()
    };
    commands.iter().chain(&starters).for_each(|command| drop(run(command).success()));
    run(&format!("verify video.mp4.bin {plan}")).code(1);
}
