#!/usr/bin/env python3
"""Measure the release build beside CP-SAT and FFmpeg, and print the tables behind docs/figures.md.

  cargo build --release && benches/side_by_side.py [SECTION...]

Needs FFmpeg with libx265, GNU time, 6 GB free under TMPDIR, and the outside files (see CONTRIBUTING.md) in the folder
that RPSOPT_TEST_FILES names. The `tables` section needs `pip install ortools`. The `quick_speeds` section, which runs
only when it is named, times `rewrite` and `verify` on small slices in about two minutes.
"""

from __future__ import annotations

import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("RPSOPT_TEST_FILES") or sys.exit(f"{__doc__}RPSOPT_TEST_FILES is not set.")).resolve()
RPSOPT = ROOT / "target/release/rpsopt"
SCRATCH = tempfile.TemporaryDirectory()
WORK = Path(SCRATCH.name)

SCOPES = ("references", "defaults", "all")

Json = dict[str, Any]
Rows = Iterator[list[object]]


def timed(*command: object, runs: int = 5, fresh: Path | None = None) -> tuple[float, str]:
    """The median seconds of the whole process, and its output. `fresh` is removed before each run."""
    seconds = []
    for _ in range(runs):
        if fresh:
            fresh.unlink(missing_ok=True)
        start = time.perf_counter()
        done = subprocess.run(list(map(str, command)), check=True, capture_output=True, text=True)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), done.stdout


def rpsopt(*args: object, runs: int = 5) -> tuple[float, Json]:
    seconds, output = timed(RPSOPT, *args, "--json", runs=runs)
    return seconds, json.loads(output)


def peak_mib(*args: object) -> str:
    timed("/usr/bin/time", "-f", "%M", "-o", WORK / "peak", RPSOPT, *args, runs=1)
    return f"{int((WORK / 'peak').read_text()) / 1024:.1f}"


def ms(seconds: float) -> str:
    return f"{seconds * 1000:.0f}"


def gap(plan: Json) -> str:
    return "proven" if plan["optimal"] else f"{100 - 100 * plan['lower_bound'] / plan['rps_bits']:.1f}%"


def write_sets(sets: list[Json], copies: int | None = None) -> Path:
    lines = [f"sequence.parameter_set_copies = {copies}"] if copies else []
    for one in sets:
        lines.append(f"[[set]]\nrefs = {one['refs']}\nkeep = {one['keep']}")
        lines.extend([f"slices = {one['slices']}"] if copies else [])
    (WORK / "sets.toml").write_text("\n".join(lines))
    return WORK / "sets.toml"


def most_used(stream: Path, count: int) -> list[Json]:
    return sorted(rpsopt("inspect", stream, runs=1)[1]["slice_sets"], key=lambda one: -one["slices"])[:count]


def random_sets(count: int, seed: int, least: int = 1) -> list[Json]:
    rng = random.Random(seed)
    deltas = [delta for delta in range(-16, 9) if delta]
    sets: set[tuple[int, ...]] = set()
    while len(sets) < count:
        sets.add(tuple(sorted(rng.sample(deltas, rng.randint(least, 5)))))
    return [{"refs": list(refs), "keep": []} for refs in sorted(sets)]


@cache
def x265(name: str, source: str, params: str, preset: str = "veryfast") -> Path:
    options = ["-fps_mode", "passthrough", "-c:v", "libx265", "-preset", preset, "-x265-params", params]
    timed("ffmpeg", "-v", "error", "-f", "lavfi", "-i", source, *options, "-f", "hevc", WORK / name, runs=1)
    return WORK / name


def irregular() -> Path:
    """Dropped frames make x265 choose many different GOP shapes."""
    source = "testsrc2=s=160x96:r=30:d=100,noise=alls=8:allf=t,select='gt(random(0),0.35+0.3*sin(n/23))'"
    return x265("irregular.265", source, "bframes=8:ref=5:b-adapt=2")


def ue(value: int) -> int:
    return 2 * (value + 1).bit_length() - 1


def explicit_bits(one: Json) -> int:
    bits = 0
    for sign in (-1, 1):
        half = sorted(sign * delta for delta in one["refs"] + one["keep"] if sign * delta > 0)
        bits += ue(len(half)) + sum(ue(b - a - 1) + 1 for a, b in zip([0, *half], half, strict=False))
    return bits


def bits_after(source: Json, target: Json) -> int:
    candidates = [*source["refs"], *source["keep"], 0]
    wanted = target["refs"] + target["keep"]
    shifts = [wanted[0] - delta for delta in candidates] if wanted else [1]
    flags = 2 * len(candidates) - len(target["refs"])
    fitting = [shift for shift in shifts if shift and all(delta - shift in candidates for delta in wanted)]
    return 1 + min([explicit_bits(target), *(1 + ue(abs(shift) - 1) + flags for shift in fitting)])


def cp_sat(sets: list[Json]) -> tuple[float, int]:
    """The seconds inside the solver, and the table's bits. Node 0 is the table's start and end."""
    from ortools.sat.python import cp_model

    model: Any = cp_model.CpModel()
    costs = {(0, j): explicit_bits(one) for j, one in enumerate(sets, 1)} | {(j, 0): 0 for j in range(1, len(sets) + 1)}
    costs |= {(i, j): bits_after(a, b) for i, a in enumerate(sets, 1) for j, b in enumerate(sets, 1) if i != j}
    taken = {arc: model.new_bool_var(str(arc)) for arc in costs}
    model.add_circuit([(*arc, flag) for arc, flag in taken.items()])
    model.minimize(sum(costs[arc] * flag for arc, flag in taken.items()))
    solver: Any = cp_model.CpSolver()
    solver.parameters.num_workers = 2
    if solver.solve(model) != cp_model.OPTIMAL:
        sys.exit("CP-SAT proved nothing")
    return solver.wall_time, round(solver.objective_value) + ue(len(sets))


def tables() -> Rows:
    yield ["Table", "Sets", "Bits", "rpsopt, ms", "CP-SAT, ms", "Ratio"]
    streams = [SHARED / f"streams/{name}.265" for name in ("akiyo-x265", "dovi-regular", "x265-default")]
    cases = [(stream.stem, most_used(stream, count)) for stream in [*streams, irregular()] for count in (30, 45, 64)]
    for name, sets in cases + [("random", random_sets(count, count)) for count in (30, 45, 64)]:
        ours, plan = rpsopt("optimize", write_sets(sets), runs=9)
        solves = [cp_sat(sets) for _ in range(3)]
        if not plan["optimal"] or plan["table_bits"] != solves[0][1]:
            sys.exit(f"{name}: rpsopt has {plan['table_bits']} ({gap(plan)}), CP-SAT {solves[0][1]}")
        theirs = statistics.median(seconds for seconds, _ in solves)
        yield [name, len(sets), plan["table_bits"], f"{ours * 1000:.1f}", ms(theirs), f"{theirs / ours:.0f}"]


def drafts() -> Rows:
    yield ["Dialect", "RA, ms", "LD, ms"]
    for dialect in ("f493", "g198", "g198-partial", "wd7", "j0185"):
        configs = [ROOT / f"configs/g198-{name}.toml" for name in ("ra", "ld")]
        runs = [rpsopt("optimize", config, "--objective", "table", "--dialect", dialect) for config in configs]
        yield [dialect, *(f"{ms(seconds)}, {gap(plan)}" for seconds, plan in runs)]


def sequences() -> Rows:
    yield ["Input", "Sets", "Encoder's bits", "Our bits", "Gap", "2 threads, ms", "1 thread, ms", "Speed-up"]

    def row(name: str, stream: str | None, *args: object) -> list[object]:
        (two, plan), (one, same) = (rpsopt("optimize", *args, "--threads", threads) for threads in (2, 1))
        if plan != same:
            sys.exit(f"{name}: the threads change the result")
        theirs = rpsopt("inspect", SHARED / f"streams/{stream}.265", runs=1)[1]["rps_bits"] if stream else ""
        return [name, len(plan["sets"]), theirs, plan["rps_bits"], gap(plan), ms(two), ms(one), f"{one / two:.2f}"]

    for name in ("hm18-ra16", "hm18-ra8", "hm18-ld8"):
        yield row(name, name.replace("hm18", "hm"), SHARED / f"encoder-configs/{name}.cfg", "--frames", 129)
    for name in ("akiyo-x265", "x265-default"):
        yield row(name, name, SHARED / f"inputs/{name}-sets.toml")
    for count, copies in ((25, 8), (300, 1), (300, 8)):
        yield row(f"irregular, sent {copies}x", None, write_sets(most_used(irregular(), count), copies))
    ranks = random.Random(1).sample(range(1, 3001), 3000)
    zipf = [{**one, "slices": 3000 // rank} for one, rank in zip(random_sets(3000, 1, least=2), ranks, strict=True)]
    yield row("random", None, write_sets(zipf, 1))
    yield row("x265-default, `--effort 20`", "x265-default", SHARED / "inputs/x265-default-sets.toml", "--effort", 20)


def lengths() -> Rows:
    yield ["Input", "Sets", "1,000 frames, ms", "MiB", "Sets", "10 million, ms", "MiB"]
    configs = [ROOT / f"configs/{name}.toml" for name in ("low-delay-b", "ra8", "ra16", "ra32")]
    for config in configs + [SHARED / f"encoder-configs/hm18-{name}.cfg" for name in ("ld8", "ra8", "ra16")]:
        row: list[object] = [config.stem]
        for frames in (1000, 10_000_000):
            seconds, plan = rpsopt("optimize", config, "--frames", frames, runs=9)
            row += [len(plan["sets"]), ms(seconds), peak_mib("optimize", config, "--frames", frames)]
        yield row


def sizes() -> Rows:
    yield ["Stream", "Bytes", "`references`", "Saved", "`defaults`", "Saved", "`all`", "Saved", "RPS bits", "After"]
    for stream in sorted(SHARED.glob("streams/*.265")):
        reports = [rpsopt("rewrite", stream, "-n", "--scope", scope, runs=1)[1] for scope in SCOPES]
        before = reports[0]["bytes_before"]
        row: list[object] = [stream.stem, before]
        for report in reports:
            row += [report["bytes_after"], f"{100 - 100 * report['bytes_after'] / before:.2f}%"]
        yield [*row, reports[0]["rps_bits_before"], reports[0]["rps_bits_after"]]


def samples() -> Rows:
    yield [
        "x265 stream",
        "Pictures",
        "Slices fitted",
        "RPS bits",
        "After",
        "Left",
        "With `everywhere`",
        "Bytes",
        "After",
    ]
    sources = {"testsrc2": "testsrc2=s=176x144:d=20", "mandelbrot": "mandelbrot=s=176x144,trim=end_frame=500"}
    clips = [x265(f"{name}.265", f"{source},format=yuv420p", "", "medium") for name, source in sources.items()]
    for stream in [*clips, SHARED / "streams/akiyo-x265.265", SHARED / "streams/dovi-regular.265"]:
        planned = ["rewrite", stream, "-n", "--plan", SHARED / "streams/x265-default.265", "--prediction"]
        done, bold = (rpsopt(*planned, mode, runs=1)[1] for mode in ("sps", "everywhere"))
        bits = [done["rps_bits_before"], done["rps_bits_after"]]
        left = [f"{100 * report['rps_bits_after'] / bits[0]:.0f}%" for report in (done, bold)]
        yield [
            stream.stem,
            done["slices"],
            done["slices_on_plan"],
            *bits,
            *left,
            done["bytes_before"],
            done["bytes_after"],
        ]


def spares() -> Rows:
    yield ["Stream", "RPS bits", "With spare sets", "Table of the 30 most used", "With spare sets"]
    for stream in [*sorted(SHARED.glob("streams/*.265")), irregular()]:
        row: list[object] = [stream.stem]
        for count, copies in ((300, rpsopt("inspect", stream, runs=1)[1]["sps_units"]), (30, None)):
            sets = write_sets(most_used(stream, count), copies)
            row += [rpsopt("optimize", sets, *more, runs=1)[1]["rps_bits"] for more in ([], ["--spare-sets"])]
        yield row


def timings(cases: list[tuple[Path, int]], runs: int) -> Rows:
    """Times each command on each stream, repeated up to a number of megabytes."""
    yield ["Repeated stream", "MB", "Command", "ms", "MiB", "Times FFmpeg's speed", "Times `cp`'s time"]
    big, out = WORK / "big.265", WORK / "out.265"
    for stream, megabytes in cases:
        data = stream.read_bytes()
        with big.open("wb") as file:
            file.writelines([data] * -(-megabytes * 10**6 // len(data)))
        timed("sync", runs=1)
        filters = ["-c", "copy", "-bsf:v", "hevc_metadata", "-f", "hevc"]
        repeats = runs if megabytes < 1000 else 1
        theirs, _ = timed("ffmpeg", "-v", "quiet", "-i", big, *filters, out, runs=repeats, fresh=out)
        copy, _ = timed("cp", big, out, fresh=out)
        yield [stream.stem, megabytes, "FFmpeg; `cp`", f"{ms(theirs)}; {ms(copy)}", "", "", ""]
        commands: dict[str, list[object]] = {
            "rewrite": ["rewrite", big, "-o", out],
            "rewrite --scope all": ["rewrite", big, "-o", out, "--scope", "all"],
            "rewrite --plan": ["rewrite", big, "-o", out, "--plan", stream],
            "rewrite --plan --threads 1": ["rewrite", big, "-o", out, "--plan", stream, "--threads", 1],
            "verify": ["verify", big],
        }
        for name, command in commands.items():
            ours, _ = timed(RPSOPT, *command, runs=repeats, fresh=out)
            out.unlink(missing_ok=True)
            yield ["", "", f"`{name}`", ms(ours), peak_mib(*command), f"{theirs / ours:.1f}", f"{ours / copy:.1f}"]


def speeds() -> Rows:
    noisy = x265("noisy.265", "testsrc2=s=640x360:r=30:d=10,noise=alls=12:allf=t", "crf=24")
    return timings([(SHARED / "streams/x265-default.265", 250), (noisy, 250), (noisy, 2500)], runs=5)


def quick_speeds() -> Rows:
    return timings([(SHARED / "streams/x265-default.265", 250)], runs=3)


SECTIONS: dict[str, Callable[[], Rows]] = {
    section.__name__: section for section in (sizes, samples, speeds, sequences, tables, drafts, lengths, spares)
}

if __name__ == "__main__":
    known = SECTIONS | {"quick_speeds": quick_speeds}
    if not known.keys() >= set(sys.argv[1:]):
        sys.exit(f"{__doc__}Sections: {', '.join(known)}")
    for chosen in sys.argv[1:] or SECTIONS:
        print(f"\n{chosen}\n")
        for number, cells in enumerate(known[chosen]()):
            print("|", " | ".join(map(str, cells)), "|", flush=True)
            if number == 0:
                print("|---" * len(cells) + "|")
