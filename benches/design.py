#!/usr/bin/env python3
"""Measure what `rpsopt design` gains in HM, and how fast and how true its model is. See docs/figures.md.

  benches/design.py FOLDER hm       designs against HM's random access and low delay, also on later frames
  benches/design.py FOLDER scenes   designs without a clip, against the generated GOPs under three sets of limits
  benches/design.py FOLDER rank     how well the model orders random GOPs as HM does
  benches/design.py FOLDER speed    the model against x265 ultrafast, and a default design against one HM encode

FOLDER has the clips that measures.py names, and HM 18's encoder_randomaccess_main.cfg and
encoder_lowdelay_main.cfg as hm18-ra16.cfg and hm18-ld8.cfg.

Needs FFmpeg, x265 and TAppEncoderStatic on the PATH. Every gain is measured here, by the encoder's own PSNR and the
stream's size, and not by rpsopt: the design's bytes at QP 32 against the anchor's at the same mean luma PSNR, from its
curve over QP 27, 32 and 37. Encodes are kept in --cache.
"""

from __future__ import annotations

import argparse
import hashlib
import itertools
import json
import math
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import measures
from measures import ROOT, header, row

SCRATCH = tempfile.TemporaryDirectory()
WORK = Path(SCRATCH.name)

FRAMES, QP, ANCHOR_QPS = 65, 32, (27, 32, 37)
SMALL = "176x144"
# Each clip's file, the first frame that is searched on, and the first of the later frames.
CLIPS: dict[str, tuple[str, int, int | None]] = {
    **{name: (file, first, first + 130) for name, (file, _, first) in measures.CLIPS.items()},
    "carphone": ("carphone_pristine.mp4", 0, None),
    "bikes": ("bikes.mp4", 76, 141),
    "bigbuckbunny": ("bigbuckbunny.mp4", 0, 66),
}
RANDOM_ACCESS, LOW_DELAY = "hm18-ra16.cfg", "hm18-ld8.cfg"
HM_QUICK = "--TemporalFilter=0 --SearchRange=16 --ASR=0 --ECU=1 --CFM=1 --ESD=1 --AMP=0 --TransformSkip=0"
# Limits, and the GOP that a user would ask `optimize` to fit into them.
LIMITS = {
    "delay 0, DPB 3": ("[limits]\ndelay = 0\ndpb_size = 3\n", 'structure = "low-delay"\nsize = 8'),
    "delay 4, DPB 4": ("[limits]\ndelay = 4\ndpb_size = 4\n", 'structure = "hierarchical"\nsize = 4'),
    "delay 15, DPB 6, period 32": (
        "[sequence]\nintra_period = 32\n[limits]\ndelay = 15\ndpb_size = 6\n",
        'structure = "hierarchical"\nsize = 16',
    ),
}

Point = tuple[float, float]  # mean luma PSNR, bytes


@dataclass(frozen=True)
class Finished:
    output: str
    user_seconds: float
    wall_seconds: float
    peak_mib: float


def run(*command: object) -> Finished:
    """Runs a program that must succeed. Its standard error follows its standard output, unless that is JSON."""
    words, start = list(map(str, command)), time.monotonic()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        child = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        _, status, usage = os.wait4(child.pid, 0)
        out.seek(0)
        err.seek(0)
        output, messages = out.read(), err.read()
    if status:
        sys.exit(f"{' '.join(words)}\n{output[-500:]}{messages[-500:]}")
    output += "" if "--json" in words else messages
    return Finished(output, usage.ru_utime, time.monotonic() - start, usage.ru_maxrss / 1024)


def written(text: str, suffix: str) -> Path:
    path = WORK / (hashlib.sha256(text.encode()).hexdigest()[:12] + suffix)
    path.write_text(text)
    return path


@dataclass(frozen=True)
class Video:
    path: Path
    first: int
    size: str = SMALL

    def file(self, suffix: str) -> Path:
        """Its frames as .y4m or .yuv."""
        out = WORK / f"{self.path.stem}-{self.first}-{self.size}{suffix}"
        if not out.exists():
            filters = f"trim=start_frame={self.first},setpts=PTS-STARTPTS,scale={self.size.replace('x', ':')}"
            frames = ("-frames:v", FRAMES, "-fps_mode", "passthrough", "-pix_fmt", "yuv420p")
            run("ffmpeg", "-i", self.path, "-vf", filters, *frames, out)
        return out


def excess(anchor: list[Point], other: Point) -> float:
    """How many percent more bytes `other` takes than the parabola of log size over PSNR through `anchor`."""
    psnr, size = other
    curve = sum(math.log(y) * math.prod((psnr - z) / (x - z) for z, _ in anchor if z != x) for x, y in anchor)
    return 100 * math.expm1(math.log(size) - curve)


def hm_command(configuration: str, video: Video, qp: int) -> list[object]:
    width, height = video.size.split("x")
    files = ["-c", written(configuration, ".cfg"), "-i", video.file(".yuv"), "-b", WORK / "out.265", "-o", ""]
    frames = ["-wdt", width, "-hgt", height, "-fr", 30, "-f", FRAMES, "-q", qp, "--ReWriteParamSetsFlag=0"]
    return ["TAppEncoderStatic", *files, *frames, *HM_QUICK.split()]


def random_gop(seed: int, is_low_delay: bool) -> str:
    """TOML for a plausible GOP that has about the quality of HM's own."""
    rng = random.Random(seed)
    size, key = rng.choice([4, 8, 16] if is_low_delay else [8, 16, 32]), rng.randint(0, 2)
    offsets = [key, *sorted(rng.randint(key + 1, 9) for _ in range(size.bit_length() - 1))]
    pictures = []

    def add(poc: int, targets: list[int], level: int) -> None:
        refs, layer = [target - poc for target in dict.fromkeys(targets)], 0 if is_low_delay else level
        pictures.append(f"{{ poc = {poc}, refs = {refs}, temporal_id = {layer}, qp_offset = {offsets[level]} }}")

    def split(before: list[int], after: list[int]) -> None:
        if after[0] - before[0] > 1:
            poc = (before[0] + after[0]) // 2
            add(poc, before[:2] + after[:2], len(before) + len(after) - 1)
            split(before, [poc, *after])
            split([poc, *before], after)

    keys = list(range(0, -size * rng.randint(1, 3), -size))
    if is_low_delay:
        for poc in range(1, size + 1):
            add(poc, [poc - 1, *keys], size.bit_length() - (poc & -poc).bit_length())
    else:
        add(size, keys[:1], 0)
        split([0], [size])
    sequence = "" if is_low_delay else "intra_period = 32"
    return (
        f"[sequence]\n{sequence}\n[gop]\nintra_qp_offset = {rng.randint(-4, 0)}\npictures = [{', '.join(pictures)}]\n"
    )


@dataclass(frozen=True)
class Bench:
    folder: Path
    rpsopt: Path
    kept: Path
    clips: tuple[str, ...]
    design_options: tuple[str, ...]

    def videos(self, later: bool = False) -> list[Video | None]:
        starts = ((CLIPS[name][0], CLIPS[name][2] if later else CLIPS[name][1]) for name in self.clips)
        return [None if first is None else Video(self.folder / file, first) for file, first in starts]

    def firsts(self) -> list[Video]:
        return [video for video in self.videos() if video]

    def cached(self, video: Video, settings: object, encode: Callable[[], float]) -> Point:
        """`encode` writes WORK/out.265, and returns its mean luma PSNR."""
        key = hashlib.sha256(video.file(".yuv").read_bytes() + repr(settings).encode()).hexdigest()
        path = self.kept / f"{key[:24]}.json"
        if not path.exists():
            point = [encode(), (WORK / "out.265").stat().st_size]
            self.kept.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(point))
        psnr, size = json.loads(path.read_text())
        return psnr, size

    def in_hm(self, tools: str, gop: Path | None, video: Video, qp: int) -> Point:
        """Codes `gop` with the coding tools of the configuration `tools`, or else that configuration's own GOP."""
        configuration = (self.folder / tools).read_text()
        if gop:
            run(self.rpsopt, "optimize", gop, "--effort", 0, "--format", "hm", "-o", WORK / "rows.cfg")
            configuration += "\n" + (WORK / "rows.cfg").read_text()

        def encode() -> float:
            log = run(*hm_command(configuration, video, qp)).output
            return float(re.findall(r"^\s*\d+\s+a\s+[\d.]+\s+([\d.]+)", log, re.MULTILINE)[0])

        return self.cached(video, (re.sub(r"#.*", "", configuration).split(), qp), encode)

    def hm_gain(self, tools: str, anchor: Path | None, gop: Path, video: Video) -> float:
        return excess([self.in_hm(tools, anchor, video, qp) for qp in ANCHOR_QPS], self.in_hm(tools, gop, video, QP))

    @cache  # noqa: B019
    def design(self, source: Path, video: Video | None, *options: str) -> tuple[Path, float]:
        """The design's file, and the BD-rate that rpsopt estimates for it."""
        clip = ("--clip", video.file(".y4m")) if video else ()
        report = json.loads(run(self.rpsopt, "design", source, *clip, *options, *self.design_options, "--json").output)
        return written(report["toml"], ".toml"), report["bd_rate"]

    def hm(self) -> None:
        for tools in (RANDOM_ACCESS, LOW_DELAY):
            gops, estimates = zip(*(self.design(self.folder / tools, video) for video in self.firsts()), strict=True)
            row(f"`{tools}`, as rpsopt estimates", estimates)
            for title, videos in (("in HM", self.videos()), ("in HM, on later frames", self.videos(later=True))):
                if any(videos):
                    pairs = zip(gops, videos, strict=True)
                    row(
                        f"`{tools}`, {title}",
                        (self.hm_gain(tools, None, gop, video) if video else None for gop, video in pairs),
                    )

    def scenes(self) -> None:
        for title, (limits, fitted) in LIMITS.items():
            anchor, gop = written(f"{limits}[gop]\n{fitted}", ".toml"), self.design(written(limits, ".toml"), None)[0]
            row(f"No clip; {title}", (self.hm_gain(RANDOM_ACCESS, anchor, gop, video) for video in self.firsts()))

    def rank(self, count: int = 5) -> None:
        errors, agreements = [], []
        for tools, video in itertools.product((RANDOM_ACCESS, LOW_DELAY), self.firsts()):
            gops = [written(random_gop(seed, tools == LOW_DELAY), ".toml") for seed in range(count)]
            evaluate = ("evaluate", self.folder / tools, *gops, "--clip", video.file(".y4m"), "--effort", 0, "--json")
            anchor, *others = (
                [(point["psnr"], point["bits"]) for point in gop["results"][0]["points"]]
                for gop in json.loads(run(self.rpsopt, *evaluate).output)["gops"]
            )
            measured = (self.hm_gain(tools, None, gop, video) for gop in gops)
            rates = [(excess(anchor, points[0]), in_hm) for points, in_hm in zip(others, measured, strict=True)]
            errors += [abs(modelled - in_hm) for modelled, in_hm in rates]
            agreements += [(a[0] < b[0]) == (a[1] < b[1]) for a, b in itertools.combinations([(0.0, 0.0), *rates], 2)]
        print(f"The model orders {sum(agreements)} of {len(agreements)} pairs of GOPs as HM does.")
        print(
            f"Its rates are off by {statistics.mean(errors):.1f} points on average, and by {max(errors):.1f} at most."
        )

    def speed(self) -> None:
        # Each GOP has another intra QP, so the model can reuse no picture: it shares only the motion.
        listed = "[gop]\nstructure = '{}'\nsize = 8\nintra_qp_offset = {}\n"
        gops = [written(listed.format(kind, -n), ".toml") for kind in ("hierarchical", "low-delay") for n in range(5)]
        for video in self.firsts():
            clip, anchor = video.file(".y4m"), self.folder / RANDOM_ACCESS
            model = run(self.rpsopt, "evaluate", *gops, "--clip", clip, "--effort", 0, "--threads", 1, "--json")
            ours = json.loads(model.output)["trials"] * FRAMES / model.user_seconds
            ultrafast = ("x265", "--preset", "ultrafast", "--pools", "none", "--frame-threads", 1, "--input", clip)
            times = [run(*ultrafast, "--qp", qp, "-o", WORK / "out.265").user_seconds for qp in ANCHOR_QPS * 4]
            theirs = FRAMES / statistics.mean(times)
            print(
                f"{video.path.stem}: the model {ours:.0f} frames a second, x265 {theirs:.0f}: {ours / theirs:.1f} times"
            )
            hm = run(*hm_command(anchor.read_text(), video, QP)).user_seconds
            design = run(self.rpsopt, "design", anchor, "--clip", clip, "--threads", 2)
            print(
                f"  a design takes {design.wall_seconds:.1f} s on 2 cores, {design.user_seconds:.1f} s of CPU and "
                f"{design.peak_mib:.0f} MiB; one HM encode takes {hm:.1f} s of CPU",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="+", choices=["hm", "scenes", "rank", "speed"])
    parser.add_argument("--rpsopt", type=Path, default=ROOT / "target/release/rpsopt")
    parser.add_argument("--cache", type=Path, default=ROOT / "target/design-bench")
    parser.add_argument("--clip", action="append", choices=list(CLIPS), help="only this clip; can be repeated")
    parser.add_argument("--option", action="append", default=[], help="for `design`, as in --option=--encoder=hm")
    args = parser.parse_args()
    bench = Bench(args.folder, args.rpsopt, args.cache, tuple(args.clip or CLIPS), tuple(args.option))
    header(bench.clips)
    for part in args.parts:
        getattr(bench, part)()


if __name__ == "__main__":
    main()
