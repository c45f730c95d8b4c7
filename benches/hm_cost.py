#!/usr/bin/env python3
"""Hold rpsopt's export, and its count of the bits that HM spends on sets, to what HM does. See docs/figures.md.

  benches/hm_cost.py HM own                       HM's own configurations must give the same stream once exported
  benches/hm_cost.py HM agree INPUT...            HM must spend `hm_rps_bits`, and fail where the export refuses
  benches/hm_cost.py HM seeded [--seeds A B]      the same, for random GOPs

HM is the path of TAppEncoder in its source tree. Needs FFmpeg.
"""

from __future__ import annotations

import argparse
import json
import random
import re
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
SCRATCH = tempfile.TemporaryDirectory()
WORK = Path(SCRATCH.name)

RANDOM_ACCESS = "encoder_randomaccess_main.cfg"


def run(*command: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=1800, check=False)


def must(*command: object) -> str:
    done = run(*command)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))}\n{done.stdout[-500:]}{done.stderr}")
    return done.stdout


@cache
def clip(size: str, frames: int) -> Path:
    """FFmpeg's test pattern, as raw 4:2:0."""
    path = WORK / f"{size}-{frames}.yuv"
    source = ["-f", "lavfi", "-i", "testsrc2=size=352x288:rate=30"]
    must("ffmpeg", "-nostdin", "-y", *source, "-s", size, "-frames:v", frames, "-pix_fmt", "yuv420p", path)
    return path


def seeded_gop(seed: int) -> str:
    """A TOML file, which need not be valid."""
    rng = random.Random(seed)
    size = rng.choice([1, 2, 2, 3, 4, 4, 4, 5, 6, 8, 8, 12, 16])
    if rng.random() < 0.35:
        gop = f'structure = "{rng.choice(["hierarchical", "low-delay"])}"\nsize = {size}\nrefs = {rng.randint(1, 5)}'
    else:
        size = min(size, 8)
        order = rng.choice([list(range(1, size + 1)), [size, *rng.sample(range(1, size), size - 1)]])
        order = rng.sample(order, size) if rng.random() < 0.25 else order
        layers = [0] + [rng.randint(0, rng.choice([0, 2])) for _ in range(size - 1)]
        pictures, reach, anchored = [], rng.choice([1, size + 1, 2 * size]), rng.choice([0, 0.5, 0.9])
        for index, poc in enumerate(order):
            usable = [o for o in [*range(-reach, 1), *order[:index]] if layers[o % size] <= layers[poc % size]]
            refs = set(rng.sample(usable, min(len(usable), rng.choice([0, 1, 1, 2, 2, 3]))))
            refs |= {0} if rng.random() < anchored else set()
            active = f", active = {rng.randint(1, 4)}" if refs and rng.random() < 0.4 else ""
            kind = f', type = "{rng.choice("BBP")}"' if refs else ""
            deltas = sorted(other - poc for other in refs)
            pictures.append(f"{{ poc = {poc}, refs = {deltas}, temporal_id = {layers[poc % size]}{active}{kind} }}")
        gop = "pictures = [\n" + ",\n".join(pictures) + "\n]"
    frames, slices = rng.choice([rng.randint(1, 70), size * rng.randint(1, 8) + 1]), rng.choice([1] * 8 + [2, 3])
    width, height = (16, 16) if slices == 1 else (200, 16)
    sequence = [f"frames = {frames}", f"slices_per_picture = {slices}"]
    sequence += [f'refresh = "{rng.choice(["cra", "cra", "idr", "none"])}"']
    sequence += [f"{key} = {rng.choice(['true', 'false'])}" for key in ("repeat_headers", "refill")]
    sequence += [f"intra_period = {size * rng.choice([1, 2, 2, 4, 6])}"] if rng.random() < 0.7 else []
    tables = ["[video]", f"width = {width}", f"height = {height}", "[sequence]", *sequence, "[gop]", gop]
    return "\n".join(tables)


def bare_rows(toml: dict[str, Any]) -> str:
    """The GOP that `--format toml` lists as plain rows, to see what HM does with one that the export refuses."""
    sequence, pictures = toml["sequence"], toml["gop"]["pictures"]
    size = len(pictures)
    order = [(base, p) for base in ([0, size] if size > 1 and size % 2 else [0]) for p in pictures]
    held: list[set[int]] = [set() for _ in order]
    pocs = [base + picture["poc"] for base, picture in order]
    for now, (_, picture) in enumerate(order):
        for target in (pocs[now] + delta for delta in picture["refs"] + picture.get("keep", [])):
            step = now
            while (poc := step // len(pocs) * len(pocs) + pocs[step % len(pocs)]) != target:
                held[step % len(pocs)].add(target - poc)
                step -= 1
    lines = [f"IntraPeriod : {sequence.get('intra_period', -1)}", f"GOPSize : {len(order)}"]
    lines += [f"DecodingRefreshType : {['none', 'cra', 'idr'].index(sequence['refresh'])}"]
    for number, (poc, (_, picture), deltas) in enumerate(zip(pocs, order, held), 1):
        active = picture.get("active", max(1, len(picture["refs"])))
        columns = [picture["temporal_id"], max(active) if isinstance(active, list) else active, len(deltas)]
        columns += sorted(deltas, key=lambda delta: (delta > 0, abs(delta)))
        lines += [f"Frame{number}: {picture['type']} {poc} 1 0 0 0 0 1 0 0 {' '.join(map(str, columns))} 0"]
    return "\n".join(lines)


def referee_bits(stream: Path) -> int | None:
    done = run(ROOT / "tools/referee.py", "count", stream)
    return None if done.returncode else int(json.loads(done.stdout)["rps_bits"])


def stated_bits(rows: str) -> int:
    """`hm_rps_bits`, which an export also has in its heading."""
    return int(re.findall(r"spends (\d+) bits", rows)[0])


@dataclass(frozen=True)
class Bench:
    hm: Path
    cfg: Path
    rpsopt: Path
    frames: int

    def encode(self, configuration: str, source: Path, size: str, *options: str) -> subprocess.CompletedProcess[str]:
        """Runs HM into WORK/out.265, with its own decoding in WORK/out.yuv."""
        (WORK / "all.cfg").write_text(configuration)
        (WORK / "out.265").unlink(missing_ok=True)
        width, height = size.split("x")
        files = ["-c", WORK / "all.cfg", "-i", source, "-b", WORK / "out.265", "-o", WORK / "out.yuv"]
        return run("nice", self.hm, *files, "-wdt", width, "-hgt", height, "-fr", 30, *options)

    def own(self) -> Iterator[str]:
        source = clip("64x64", self.frames)
        for path in sorted([*self.cfg.glob("encoder_*.cfg"), *self.cfg.glob("misc/encoder_*.cfg")]):
            if "field" in path.name:
                continue
            # Some of HM 18's files still have an option that it no longer takes.
            own = re.sub(r"TemporalFilterFutureReference.*", "", path.read_text())
            own += f"\nFramesToBeEncoded : {self.frames}\nInputChromaFormat : 420\n"
            (WORK / "own.cfg").write_text(own)
            rows = must(self.rpsopt, "optimize", WORK / "own.cfg", "--effort", 0, "--format", "hm", "-o", "-")
            options = ["--ChromaFormatIDC=444", "--InternalBitDepth=8"] if "high_throughput" in path.name else []
            streams = []
            for configuration in (own, f"{own}\n{rows}"):
                done = self.encode(configuration, source, "64x64", "--TemporalFilter=0", *options)
                streams.append(b"" if done.returncode else (WORK / "out.265").read_bytes())
            if not streams[0] or streams[0] != streams[1]:
                yield f"WRONG: {path.name} gives another stream, or none"
            elif (counted := referee_bits(WORK / "out.265")) != stated_bits(rows):
                yield f"WRONG: {path.name} takes {counted} bits, not {stated_bits(rows)}"
            else:
                yield "the same stream, with the stated bits"

    def seeded(self, seed: int) -> str:
        path = WORK / f"seed-{seed}.toml"
        path.write_text(seeded_gop(seed))
        return self.agree(path)

    def agree(self, path: Path) -> str:
        """Whether HM does with the input what the export says. The input must be for small pictures."""
        optimize = (self.rpsopt, "optimize", path, "--effort", 0, "-o", "-", "--format")
        export = run(*optimize, "hm")
        if export.returncode and "HM cannot run" not in export.stderr:
            return f"WRONG: {export.stderr}" if "internal" in export.stderr else "not a valid GOP"
        toml = tomllib.loads(must(*optimize, "toml"))
        size, frames = "{width}x{height}".format(**toml["video"]), toml["sequence"]["frames"]
        rows = bare_rows(toml) if export.returncode else export.stdout
        quick = (f"--FramesToBeEncoded={frames}", "--TemporalFilter=0", "--SearchRange=4", "--ASR=0", "--QP=40")
        tools = (self.cfg / RANDOM_ACCESS).read_text()
        done = self.encode(f"{tools}\n{rows}", clip(size, max(frames, 129)), size, *quick)
        counted = None if done.returncode else referee_bits(WORK / "out.265")
        if not export.returncode:
            if counted != (stated := stated_bits(rows)):
                return f"WRONG: {path.name} takes {counted} bits, not {stated}"
            is_warned_of = "--fit-dpb" in export.stderr or "more than the 8" in export.stderr
            return "the stated bits" if is_warned_of or decodes() else f"WRONG: {path.name} does not decode"
        if done.returncode:
            return "refused, and HM crashes" if done.returncode < 0 else "refused, as HM does"
        if counted is None or not decodes():
            return "refused, and HM's stream does not decode"
        return f"WRONG: HM runs what is refused: {export.stderr}"


def decodes() -> bool:
    """Whether FFmpeg gets HM's own pictures, in their order, from its last stream."""
    raw = ("-fps_mode", "passthrough", "-f", "rawvideo", "-y", WORK / "decoded.yuv")
    done = run("ffmpeg", "-nostdin", "-v", "error", "-f", "hevc", "-i", WORK / "out.265", *raw)
    return not done.returncode and (WORK / "decoded.yuv").read_bytes() == (WORK / "out.yuv").read_bytes()


def tally(outcomes: Iterable[str]) -> None:
    counts = Counter(outcomes)
    print("\n".join(f"{count:5} {outcome}" for outcome, count in counts.most_common()))
    sys.exit(any(outcome.startswith("WRONG") for outcome in counts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("hm", type=Path)
    parser.add_argument("command", choices=["own", "agree", "seeded"])
    parser.add_argument("inputs", type=Path, nargs="*")
    parser.add_argument("--cfg", type=Path, help="HM's cfg folder; by default, the one beside its bin folder")
    parser.add_argument("--rpsopt", type=Path, default=ROOT / "target/release/rpsopt")
    parser.add_argument("--frames", type=int, default=49)
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 300], metavar=("FROM", "TO"))
    args = parser.parse_intermixed_args()
    cfg = args.cfg or next((up / "cfg" for up in args.hm.resolve().parents if (up / "cfg").is_dir()), None)
    if not cfg:
        parser.error("there is no cfg folder above HM; give --cfg")
    bench = Bench(args.hm, cfg, args.rpsopt, args.frames)
    if args.command == "own":
        tally(bench.own())
    elif args.command == "agree":
        tally(map(bench.agree, args.inputs))
    else:
        tally(map(bench.seeded, range(*args.seeds)))


if __name__ == "__main__":
    main()
