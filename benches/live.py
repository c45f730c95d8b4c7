#!/usr/bin/env python3
"""Measure `x265_live` against x265's own rate control, with the same preset, tools, rate and buffer.

FOLDER has the clips that measures.py names. Needs FFmpeg, x265, and in RPSOPT_NEW_FFMPEG an FFmpeg with libvmaf.
docs/figures.md has the method and the results.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from measures import CLIPS, FPS, QUALITIES, Coded, bd_rate, cached, header, measure, row, run, y4m

FRAMES = 250
X265 = ["x265", "--preset", "veryfast", "--tune", "zerolatency", "--no-info", "--repeat-headers", "--no-open-gop"]
# Each case's buffer in milliseconds, its intra period, and the further options of x265_live.
CASES: dict[str, tuple[int, int | None, list[str]]] = {
    "call": (500, None, []),
    "broadcast": (1000, 50, []),
    "no-vbv": (500, None, ["--no-encoder-vbv"]),
    "sizes-alone": (500, None, ["--no-frames"]),
    "short-buffer": (200, None, []),
}


def encode(source: Path, *command: object) -> Coded:
    """Runs a command that takes its output last."""
    with tempfile.TemporaryDirectory() as folder:
        run(*command, f"{folder}/out.265")
        return measure(Path(folder, "out.265"), source)


def in_x265(source: Path, *options: object) -> Coded:
    kept = cached((source.name, options), ".json")
    if not kept.exists():
        kept.write_text(json.dumps(asdict(encode(source, *X265, *options, "--input", source, "--output"))))
    return Coded(**json.loads(kept.read_text()))


def late_pictures(coded: Coded, kbps: int, buffer_ms: int) -> int:
    """The buffer starts nine tenths full, and fills at the rate up to its size."""
    size, late = kbps * buffer_ms, 0
    held = 0.9 * size
    for bits in (8 * picture for picture in coded.sizes):
        late += bits > held
        held = min(size, max(held - bits, 0) + 1000 * kbps / FPS)
    return late


def compare(program: Path, source: Path, case: str) -> tuple[list[float], int, int, float]:
    """The BD-rates, the late pictures, all pictures, and the least share of x265's bytes at any rate."""
    buffer_ms, period, options = CASES[case]
    usual = in_x265(source, "--crf", 28, "--keyint", -1).sizes
    anchor, ours, late = [], [], 0
    for factor in (0.5, 1, 2):
        kbps = round(factor * 8 * sum(usual) * FPS / len(usual) / 1000)
        rate = ["--bitrate", kbps, "--vbv-maxrate", kbps, "--vbv-bufsize", kbps * buffer_ms // 1000]
        anchor.append(in_x265(source, *rate, "--keyint", period or -1))
        live = ["--bitrate", kbps, "--buffer-ms", buffer_ms, *(["--keyint", period] if period else []), *options]
        ours.append(encode(source, program, "--preset", "veryfast", *live, source))
        late += late_pictures(ours[-1], kbps, buffer_ms)
    rates = [bd_rate(anchor, ours, quality) for quality in range(len(QUALITIES))]
    share = min(sum(own.sizes) / sum(other.sizes) for own, other in zip(ours, anchor, strict=True))
    return rates, late, 3 * len(usual), share


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("x265_live", type=Path)
    parser.add_argument("--case", action="append", choices=list(CASES), help="only this case; can be repeated")
    parser.add_argument("--other", nargs=2, action="append", metavar=("FILE", "WxH"), help="in place of the nine clips")
    args = parser.parse_args()
    clips = {file: (file, size, 0) for file, size in args.other} if args.other else CLIPS
    sources = [y4m(args.folder / file, size, first, FRAMES) for file, size, first in clips.values()]
    header(clips)
    for case in args.case or CASES:
        with ThreadPoolExecutor(2) as pool:
            runs = [pool.submit(compare, args.x265_live.absolute(), source, case) for source in sources]
        rates, late, pictures, shares = zip(*(one.result() for one in runs), strict=True)
        for index, quality in enumerate(QUALITIES):
            row(f"{case}, {quality}", (own[index] for own in rates))
        print(f"{case}: {sum(late)} of {sum(pictures)} pictures late; at least {min(shares):.0%} of x265's bytes")


if __name__ == "__main__":
    main()
