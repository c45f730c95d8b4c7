#!/usr/bin/env python3
"""Measure GOPs in the HM encoder, and hold rpsopt's export to what HM does. See docs/hm.md.

  benches/hm_cost.py HM compare ANCHOR OTHER...   bytes at equal luma PSNR; each is a TOML file or an HM .cfg
  benches/hm_cost.py HM figures                   the same, for configs/ against HM's own configurations

HM is the path of TAppEncoder in its source tree. Needs FFmpeg and ../shared. Encodes run one at a time, and their
results are kept in --cache.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import math
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
SCRATCH = tempfile.TemporaryDirectory()
WORK = Path(SCRATCH.name)

QPS = (22, 27, 32, 37)
CLIPS = {
    "akiyo": ["-i", str(SHARED / "streams/akiyo-kvazaar.265")],
    "testsrc2": ["-f", "lavfi", "-i", "testsrc2=size=352x288:rate=30"],
}
RANDOM_ACCESS, LOW_DELAY = "encoder_randomaccess_main.cfg", "encoder_lowdelay_main.cfg"
FIGURES = {"ra8": "misc/encoder_randomaccess_main_GOP8.cfg", "ra16": RANDOM_ACCESS, "low-delay-b": LOW_DELAY}

Point = tuple[float, float]  # luma PSNR, bytes


def run(*command: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=1800, check=False)


def must(*command: object) -> str:
    done = run(*command)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))}\n{done.stdout[-500:]}{done.stderr}")
    return done.stdout


@cache
def clip(name: str, size: str, frames: int) -> Path:
    """One of CLIPS, or any file that FFmpeg reads, as raw 4:2:0."""
    path = WORK / f"{Path(name).stem}-{size}-{frames}.yuv"
    source = CLIPS.get(name, ["-i", name])
    must("ffmpeg", "-nostdin", "-y", *source, "-s", size, "-frames:v", frames, "-pix_fmt", "yuv420p", path)
    return path


def bd_rate(anchor: list[Point], other: list[Point]) -> float:
    """Bjontegaard's delta rate in percent: the mean gap between two cubics of log size over PSNR."""

    def log_size(points: list[Point], psnr: float) -> float:
        return sum(math.log(y) * math.prod((psnr - z) / (x - z) for z, _ in points if z != x) for x, y in points)

    low, high = max(min(anchor), min(other))[0], min(max(anchor), max(other))[0]
    gaps = [log_size(other, psnr) - log_size(anchor, psnr) for psnr in (low, (low + high) / 2, high)]
    return 100 * math.expm1((gaps[0] + 4 * gaps[1] + gaps[2]) / 6)  # Simpson's rule is exact for cubics


@dataclass(frozen=True)
class Bench:
    hm: Path
    cfg: Path
    rpsopt: Path
    cache: Path
    size: str
    frames: int
    clips: list[str]

    def encode(self, configuration: str, source: Path, size: str, *options: str) -> subprocess.CompletedProcess[str]:
        """Runs HM into WORK/out.265."""
        (WORK / "all.cfg").write_text(configuration)
        (WORK / "out.265").unlink(missing_ok=True)
        width, height = size.split("x")
        files = ["-c", WORK / "all.cfg", "-i", source, "-b", WORK / "out.265", "-o", "/dev/null"]
        return run("nice", self.hm, *files, "-wdt", width, "-hgt", height, "-fr", 30, *options)

    def rows(self, path: Path) -> str:
        if path.suffix == ".cfg":
            return path.read_text()
        return must(self.rpsopt, "optimize", path, "--effort", 0, "--format", "hm", "-o", "-")

    def tools_for(self, rows: str) -> Path:
        """HM's test conditions for a GOP with reordering, or for one without."""
        pocs = [int(poc) for poc in re.findall(r"^Frame\d+\s*:\s*\w\s+(\d+)", rows, re.MULTILINE)]
        return self.cfg / (LOW_DELAY if pocs == sorted(pocs) else RANDOM_ACCESS)

    def point(self, configuration: str, name: str, qp: int) -> Point:
        source = clip(name, self.size, self.frames)
        # Repeated parameter sets would count against a configuration, and say nothing about its GOP.
        options = (f"--FramesToBeEncoded={self.frames}", f"--QP={qp}", "--ReWriteParamSetsFlag=0")
        settings = re.sub(r"#.*", "", configuration).split()
        key = self.hm.read_bytes() + source.read_bytes() + repr((settings, self.size, options)).encode()
        kept = self.cache / f"{hashlib.sha256(key).hexdigest()[:24]}.json"
        if not kept.exists():
            done = self.encode(configuration, source, self.size, *options)
            summary = re.search(r"^\s*\d+\s+a\s+[\d.]+\s+([\d.]+)", done.stdout, re.MULTILINE)
            if done.returncode or not summary:
                sys.exit(f"HM failed:\n{done.stdout[-500:]}{done.stderr}")
            self.cache.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps([float(summary[1]), (WORK / "out.265").stat().st_size]))
        psnr, size = json.loads(kept.read_text())
        return psnr, size

    def compare(self, pairs: list[tuple[Path, Path]]) -> None:
        """Both sides get the anchor's coding tools: its own if it has any, or else those of the test conditions."""
        print(f"| GOP | Against | {' | '.join(Path(name).stem for name in self.clips)} | Mean |")
        print("|---" * (len(self.clips) + 3) + "|")
        for anchor, other in pairs:
            rows = self.rows(anchor)
            first = rows if "MaxCUWidth" in rows else f"{self.tools_for(rows).read_text()}\n{rows}"
            sides = (first, f"{first}\n{self.rows(other)}")
            curves = ([[self.point(side, name, qp) for qp in QPS] for side in sides] for name in self.clips)
            rates = [bd_rate(*pair) for pair in curves]
            cells = " | ".join(f"{rate:+.2f}%" for rate in [*rates, sum(rates) / len(rates)])
            print(f"| {other.name} | {anchor.name} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("hm", type=Path)
    parser.add_argument("command", choices=["compare", "figures"])
    parser.add_argument("inputs", type=Path, nargs="*")
    parser.add_argument("--cfg", type=Path, help="HM's cfg folder; by default, the one beside its bin folder")
    parser.add_argument("--rpsopt", type=Path, default=ROOT / "target/release/rpsopt")
    parser.add_argument("--cache", type=Path, default=ROOT / "target/hm-cost")
    parser.add_argument("--size", default="176x144")
    parser.add_argument("--frames", type=int, default=49)
    parser.add_argument("--clip", action="append", help=f"{', '.join(CLIPS)} or a video file; can be repeated")
    args = parser.parse_intermixed_args()
    cfg = args.cfg or next((up / "cfg" for up in args.hm.resolve().parents if (up / "cfg").is_dir()), None)
    if not cfg:
        parser.error("there is no cfg folder above HM; give --cfg")
    bench = Bench(args.hm, cfg, args.rpsopt, args.cache, args.size, args.frames, args.clip or list(CLIPS))
    if args.command == "figures":
        bench.compare([(cfg / own, ROOT / f"configs/{name}.toml") for name, own in FIGURES.items()])
    elif len(args.inputs) < 2:
        parser.error("compare needs an anchor and at least one other GOP")
    else:
        bench.compare([(args.inputs[0], other) for other in args.inputs[1:]])


if __name__ == "__main__":
    main()
