"""What the benchmarks of compression share: the nine clips, the qualities of a stream, and BD-rates."""

from __future__ import annotations

import hashlib
import itertools
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CACHE = ROOT / "target/bench-cache"
FPS = 25
# Each clip's file, the size that it is scaled to, and its first frame. CONTRIBUTING.md says where they come from.
CLIPS = {
    "akiyo": ("akiyo.265", "352x288", 0),
    "carphone": ("carphone_pristine.mp4", "176x144", 0),
    "bikes": ("bikes.mp4", "640x272", 0),
    "bigbuckbunny": ("bigbuckbunny.mp4", "640x360", 0),
    "Megamind": ("Megamind.avi", "480x352", 2),
    "vtest": ("vtest.avi", "512x384", 0),
    "box": ("box.mp4", "480x360", 30),
    "cup": ("cup.mp4", "480x360", 0),
    "cockatoo": ("cockatoo.mp4", "640x360", 0),
}
QUALITIES = ("PSNR", "SSIM", "VMAF", "Worst")


def run(*command: object) -> str:
    """Runs a program that must succeed within ten minutes, and returns its standard output."""
    words = list(map(str, command))
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=600, check=False)
    if done.returncode:
        sys.exit(f"{' '.join(words)}\n{done.stderr[-1000:]}")
    return done.stdout


def cached(key: object, suffix: str) -> Path:
    CACHE.mkdir(parents=True, exist_ok=True)
    return CACHE / (hashlib.sha256(repr(key).encode()).hexdigest()[:24] + suffix)


def y4m(file: Path, size: str, first: int, frames: int) -> Path:
    out = cached((file.name, size, first, frames), ".y4m")
    if not out.exists():
        filters = f"trim=start_frame={first},scale={size.replace('x', ':')}:flags=area,settb=1/{FPS},setpts=N"
        run("ffmpeg", "-i", file, "-vf", filters, "-r", FPS, "-frames:v", frames, "-pix_fmt", "yuv420p", out)
    return out


@dataclass(frozen=True)
class Coded:
    """A stream's bytes for each picture, and its `QUALITIES`."""

    sizes: list[int]
    qualities: list[float]


def measure(stream: Path, source: Path) -> Coded:
    """The mean luma PSNR, the mean luma SSIM in dB, VMAF on every fifth frame, and the fifth percentile of the PSNRs."""
    with tempfile.TemporaryDirectory() as folder:
        same_times = f"settb=1/{FPS},setpts=N,split=3"
        graph = (
            f"[0]{same_times}[a][b][c];[1]{same_times}[d][e][f];[a][d]psnr=f={folder}/psnr;[b][e]ssim=f={folder}/ssim;"
            f"[c][f]libvmaf=n_subsample=5:log_fmt=csv:log_path={folder}/vmaf"
        )
        ffmpeg = os.environ["RPSOPT_NEW_FFMPEG"]
        run(ffmpeg, "-threads", 1, "-i", stream, "-i", source, "-filter_complex", graph, "-f", "null", "-")

        def values(name: str, pattern: str) -> list[float]:
            return [float(value) for value in re.findall(pattern, Path(folder, name).read_text())]

        psnr = [min(value, 70.0) for value in values("psnr", r"psnr_y:(\S+)")]
        ssim = -10 * math.log10(1 - statistics.mean(values("ssim", r"Y:(\S+)")))
        vmaf = statistics.mean(values("vmaf", r"([\d.]+),\n"))
    sizes = run("ffprobe", "-v", "error", "-show_entries", "packet=size", "-of", "csv=p=0", stream).split()
    worst = statistics.quantiles(psnr, n=20, method="inclusive")[0]
    return Coded(list(map(int, sizes)), [statistics.mean(psnr), ssim, vmaf, worst])


def bd_rate(anchor: list[Coded], other: list[Coded], quality: int) -> float:
    """The change in bytes in percent, with straight lines between the points, over the overlap of the two curves."""
    curves = [sorted((one.qualities[quality], math.log(sum(one.sizes))) for one in each) for each in (anchor, other)]
    low, high = max(curve[0][0] for curve in curves), min(curve[-1][0] for curve in curves)
    if low >= high:
        return math.nan

    def at(curve: list[tuple[float, float]], x: float) -> float:
        (x0, y0), (x1, y1) = next(pair for pair in itertools.pairwise(curve) if x <= pair[1][0])
        return y0 + (y1 - y0) * (x - x0) / (x1 - x0)

    places = [low + (high - low) * (step + 0.5) / 50 for step in range(50)]
    return 100 * math.expm1(statistics.mean(at(curves[1], x) - at(curves[0], x) for x in places))


def header(names: Iterable[str]) -> None:
    columns = ["", *names, "Mean"]
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def row(title: str, rates: Iterable[float | None]) -> None:
    cells = list(rates)
    mean = statistics.mean(rate for rate in cells if rate is not None)
    print(f"| {title} | {' | '.join('' if rate is None else f'{rate:+.1f}' for rate in [*cells, mean])} |", flush=True)
