#!/usr/bin/env python3
"""Compare what `rpsopt design --encoder x265` claims against x265's own decisions with whole encodes.

FOLDER has the clips that measures.py names. Needs FFmpeg, x265, and in RPSOPT_NEW_FFMPEG an FFmpeg with libvmaf.
docs/figures.md has the method and the results.
"""

from __future__ import annotations

import argparse
import json
import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measures import CLIPS, ROOT, Coded, bd_rate, header, measure, row, run, y4m

FRAMES = 300
QPS, RATE_FACTORS = (27, 32, 37), (23, 28, 33)


def in_x265(source: Path, arguments: list[str]) -> Coded:
    with tempfile.TemporaryDirectory() as folder:
        run("x265", *arguments, "--no-info", "--input", source, "--output", f"{folder}/out.265")
        return measure(Path(folder, "out.265"), source)


def compare(rpsopt: Path, source: Path, effort: int, folder: Path) -> list[float]:
    """The claimed BD-rates in PSNR and SSIM, and then the measured ones in PSNR, SSIM and VMAF."""
    gop = folder / "gop.toml"
    design = ("design", "--clip", source, "--encoder", "x265", "--effort", effort, "-o", gop, "--json")
    claimed = json.loads(run(rpsopt, *design))["against_defaults"]
    runs = [["--crf", str(factor)] for factor in RATE_FACTORS]
    for qp in QPS:
        export = ("--frames", source.read_bytes().count(b"FRAME\n"), "--qp", qp, "-o", folder / f"{qp}.txt", "--json")
        runs.append(json.loads(run(rpsopt, "optimize", gop, "--effort", 0, "--format", "x265", *export))["x265_args"])
    with ThreadPoolExecutor(2) as pool:
        coded = list(pool.map(lambda arguments: in_x265(source, arguments), runs))
    measured = [bd_rate(coded[:3], coded[3:], quality) for quality in range(3)]
    return [claimed["bd_rate"], claimed["ssim_bd_rate"], *measured]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rpsopt", type=Path, default=ROOT / "target/release/rpsopt")
    parser.add_argument("--effort", type=int, default=3)
    parser.add_argument("--clip", action="append", choices=list(CLIPS), help="only this clip; can be repeated")
    args = parser.parse_args()
    clips, results = {name: CLIPS[name] for name in args.clip or CLIPS}, []
    for name, (file, size, first) in clips.items():
        with tempfile.TemporaryDirectory() as work:
            results.append(compare(args.rpsopt, y4m(args.folder / file, size, first, FRAMES), args.effort, Path(work)))
        print(name, *(f"{rate:+.1f}" for rate in results[-1]), flush=True)
    header(clips)
    for index, title in enumerate(("Claimed in PSNR", "Claimed in SSIM", "PSNR", "SSIM", "VMAF")):
        row(title, (rates[index] for rates in results))
    print(f"The claim in PSNR is off by {statistics.mean(abs(rates[0] - rates[2]) for rates in results):.1f} points.")


if __name__ == "__main__":
    main()
