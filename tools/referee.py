#!/usr/bin/env python3
"""Judges HEVC streams in Annex B format with FFmpeg, so that rpsopt's tests do not rest on rpsopt's own parser."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatchcase
from functools import cache
from itertools import zip_longest
from pathlib import Path

from ffmpeg_view import Header, Kind, RefereeError, ShortTermSet, frame_hashes, in_set_order, traced_headers

START_CODE = b"\x00\x00\x01"
VPS_NUT, SPS_NUT, PPS_NUT = 32, 33, 34
# How many later starting points `equal` plays a stream from.
LATER_STARTS = 3

# The syntax elements of each kind of signalling, as shell patterns.
CATEGORIES = {
    "short-term sets": """num_short_term_ref_pic_sets short_term_ref_pic_set_* inter_ref_pic_set_prediction_flag
        delta_idx_minus1 *delta_rps_* used_by_curr_pic_flag use_delta_flag num_*tive_pics delta_poc_s?_minus1
        used_by_curr_pic_s?_flag""",
    "long-term pictures": "num_long_term_* lt_ref_pic_poc_* lt_idx_sps poc_lsb_lt used_by_curr_pic_lt_* delta_poc_msb_*",
    "active counts": "num_ref_idx_*",
    "list modification": "ref_pic_list_modification_flag_l? list_entry_l?",
    "weights": "*log2_weight_denom *_weight_l? *_weight_l?_flag *_offset_l?",
    "NAL unit header": "forbidden_zero_bit nal_unit_type nuh_*",
    "alignment": "alignment_bit_* rbsp_stop_one_bit rbsp_alignment_zero_bit",
}


@cache
def category_of(element_name: str) -> str:
    for category, patterns in CATEGORIES.items():
        if any(fnmatchcase(element_name, pattern) for pattern in patterns.split()):
            return category
    return "other"


def bits_of(headers: Iterable[Header], *categories: str) -> int:
    elements = (element for header in headers for element in header.elements)
    return sum(element.bits for element in elements if category_of(element.name) in categories)


def set_text(pictures: ShortTermSet) -> str:
    """A set as rpsopt prints it, with the pictures that are kept but not used in parentheses."""
    return "{" + " ".join(f"{delta}" if pictures[delta] else f"({delta})" for delta in in_set_order(pictures)) + "}"


def count(stream: bytes) -> str:
    """Count the bits of reference signalling, under the keys of `rpsopt inspect --json`."""
    headers = traced_headers(stream)
    sps_units = [header for header in headers if header.is_a(Kind.SPS)]
    slices = [header for header in headers if header.is_a(Kind.SLICE)]
    totals = {
        "sps_units": len(sps_units),
        "slices": len(slices),
        "distinct_sets": len({set_text(pictures) for header in slices for pictures in header.sets}),
        "sps_rps_bits": bits_of(sps_units, "short-term sets"),
        "slice_rps_bits": bits_of(slices, "short-term sets"),
        "rps_bits": bits_of(headers, "short-term sets"),
        "active_count_bits": bits_of(headers, "active counts"),
        "list_modification_bits": bits_of(slices, "list modification"),
        "weight_table_bits": bits_of(slices, "weights"),
    }
    return json.dumps(totals)


def headers(stream: bytes) -> str:
    """Count the bits of long-term pictures, and of slice headers without their NAL unit headers and alignment."""
    traced = traced_headers(stream)
    slices = [header for header in traced if header.is_a(Kind.SLICE)]
    counted = {*CATEGORIES, "other"} - {"NAL unit header", "alignment"}
    return json.dumps(
        {"long_term_bits": bits_of(traced, "long-term pictures"), "slice_header_bits": bits_of(slices, *counted)}
    )


def sets(stream: bytes) -> str:
    """List the table of each SPS, and the short-term set of each slice."""
    lines = []
    for header in traced_headers(stream):
        shown = [set_text(pictures) for pictures in header.sets]
        if header.is_a(Kind.SPS):
            lines.append(" ".join(["SPS", *shown]))
        elif shown:
            lines.append(f"slice, POC LSB {header.find('slice_pic_order_cnt_lsb')} {shown[0]}")
    return "\n".join(lines)


def nal_units(stream: bytes) -> list[bytes]:
    units = (unit.rstrip(b"\x00") for unit in stream.split(START_CODE)[1:])
    return [unit for unit in units if unit]


def nal_unit_type(unit: bytes) -> int:
    return unit[0] >> 1


def temporal_id(unit: bytes) -> int:
    return (unit[1] & 0b111) - 1


def expect_equal_side_units(first: bytes, second: bytes, may_change: set[int]) -> None:
    """Fails unless all units but slices and those of the types in `may_change` are equal byte for byte."""

    def side_units(stream: bytes) -> list[bytes]:
        kept_types = set(range(VPS_NUT, 128)) - may_change
        return [unit for unit in nal_units(stream) if nal_unit_type(unit) in kept_types]

    if side_units(first) != side_units(second):
        raise RefereeError("differ: in a NAL unit that a rewrite must copy")


def expect_equal_frames(first: bytes, second: bytes, how_played: str) -> int:
    """Fails unless both streams decode to the same frames. Returns their number."""
    expected = frame_hashes(first)
    if frame_hashes(second) != expected:
        raise RefereeError(f"differ: in the frames decoded {how_played}")
    return len(expected)


def same(first: bytes, second: bytes) -> str:
    """Check that two streams differ in nothing but how they signal their short-term sets and active counts."""

    def decoded_values(header: Header) -> object:
        resignalled = ("short-term sets", "active counts", "alignment")
        others = [(name, value) for name, _, value in header.elements if category_of(name) not in resignalled]
        return header.title, others, header.sets if header.is_a(Kind.SLICE) else [], header.list_lengths

    expect_equal_side_units(first, second, may_change={SPS_NUT, PPS_NUT})
    pairs = zip_longest(*(map(decoded_values, traced_headers(stream)) for stream in (first, second)))
    for number, (old, new) in enumerate(pairs):
        if old != new:
            raise RefereeError(f"differ: in header {number}")
    frames = expect_equal_frames(first, second, "from the whole stream")
    if frames == 0:
        raise RefereeError("FFmpeg decodes no frame")
    return f"same: {frames} frames"


def ways_to_play(stream: bytes) -> Iterator[tuple[str, bytes]]:
    """The whole stream first, then each lower temporal sub-stream, then the stream from some of its later VPS units."""

    def joined(units: Iterable[bytes]) -> bytes:
        return b"".join(b"\x00" + START_CODE + unit for unit in units)

    units = [unit for unit in nal_units(stream) if len(unit) >= 2]
    for highest in sorted(set(map(temporal_id, units)), reverse=True):
        yield f"from sub-layers 0 to {highest}", joined(unit for unit in units if temporal_id(unit) <= highest)
    vps_places = [place for place, unit in enumerate(units) if nal_unit_type(unit) == VPS_NUT]
    for number, place in enumerate(vps_places[1 : 1 + LATER_STARTS], start=1):
        yield f"from VPS {number} on", joined(units[place:])


def equal(first: bytes, second: bytes) -> str:
    """Check that two streams play alike: whole, without their upper sub-layers, and from later starting points."""
    expect_equal_side_units(first, second, may_change={VPS_NUT, SPS_NUT, PPS_NUT})
    old_ways, new_ways = dict(ways_to_play(first)), dict(ways_to_play(second))
    if list(old_ways) != list(new_ways):
        raise RefereeError("differ: in their sub-layers or their VPS units")
    frames = [expect_equal_frames(old_ways[way], new_ways[way], way) for way in old_ways]
    if not frames or frames[0] == 0:
        raise RefereeError("FFmpeg decodes no frame")
    return f"equal: {len(frames)} ways of playing"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    judges: list[tuple[Callable[..., str], int]] = [(count, 1), (headers, 1), (sets, 1), (same, 2), (equal, 2)]
    for judge, stream_count in judges:
        command = commands.add_parser(judge.__name__, help=judge.__doc__)
        command.add_argument("streams", metavar="STREAM", type=Path, nargs=stream_count)
        command.set_defaults(judge=judge)
    arguments = parser.parse_args()
    try:
        print(arguments.judge(*(path.read_bytes() for path in arguments.streams)))
    except (RefereeError, OSError) as error:
        sys.exit(f"{' and '.join(map(str, arguments.streams))}: {error}")


if __name__ == "__main__":
    main()
