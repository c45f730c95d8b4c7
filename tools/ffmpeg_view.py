"""What FFmpeg makes of an Annex B stream: the syntax elements that it parses, and the frames that it decodes.

The referee judges with this module alone, so none of its verdicts rests on rpsopt's own parser.
"""

from __future__ import annotations

import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

# A short-term set maps each delta POC to whether the current picture uses that picture.
ShortTermSet = dict[int, bool]

SEI_TYPES = "39|40"
B_SLICE, P_SLICE = 0, 1


class RefereeError(Exception):
    """FFmpeg refuses a stream, or two streams differ."""


class Kind(Enum):
    """The headers that the referee looks into, by their titles in FFmpeg's trace."""

    SPS = "Sequence Parameter Set"
    PPS = "Picture Parameter Set"
    SLICE = "Slice Segment Header"


class Element(NamedTuple):
    """One syntax element. Its name has no array indices."""

    name: str
    bits: int
    value: int


@dataclass
class Header:
    """One traced NAL unit."""

    title: str
    elements: list[Element] = field(default_factory=list)
    # The table of an SPS, or the one set of a slice. An IDR slice and a dependent slice segment have none.
    sets: list[ShortTermSet] = field(default_factory=list)
    # The length of each reference picture list of a slice.
    list_lengths: list[int] = field(default_factory=list)

    def is_a(self, kind: Kind) -> bool:
        return self.title == kind.value

    def find(self, name: str) -> int | None:
        return next((element.value for element in self.elements if element.name == name), None)

    def after(self, name: str) -> Iterator[Element]:
        """The elements that follow the first one of that name."""
        names = [element.name for element in self.elements]
        return iter(self.elements[names.index(name) + 1 :])


def run_ffmpeg(stream: bytes, *output_options: str) -> tuple[str, str]:
    """Feeds the stream to FFmpeg, and returns its output and its log."""
    command = ["ffmpeg", "-hide_banner", "-nostats", "-f", "hevc", "-i", "pipe:0", *output_options, "pipe:1"]
    result = subprocess.run(command, input=stream, capture_output=True, check=False)
    log = result.stderr.decode(errors="replace")
    if result.returncode != 0:
        raise RefereeError("FFmpeg failed: " + " / ".join(log.splitlines()[-3:]))
    return result.stdout.decode(), log


def frame_hashes(stream: bytes) -> list[str]:
    """The MD5 of each decoded frame, in output order."""
    listing, _ = run_ffmpeg(stream, "-loglevel", "error", "-fps_mode", "passthrough", "-f", "framemd5")
    return [row.rpartition(",")[2].strip() for row in listing.splitlines() if row[:1] != "#"]


def traced_headers(stream: bytes) -> list[Header]:
    """The base layer's headers in stream order, without SEI, and with their sets and list lengths derived."""
    bitstream_filters = f"filter_units=remove_types={SEI_TYPES},trace_headers"
    _, log = run_ffmpeg(stream, "-codec", "copy", "-copyinkf", "-bsf:v", bitstream_filters, "-f", "null")
    if "Failed to read unit" in log:
        raise RefereeError("FFmpeg cannot parse a NAL unit")
    # The trace starts with a copy of the first parameter sets, which is not part of any packet.
    _, _, packets = log.partition("] Packet:")
    headers: list[Header] = []
    for line in packets.splitlines()[1:]:
        _, is_traced, rest = line.partition("[trace_headers @")
        match rest.split()[1:] if is_traced else []:
            case [position, name, bits, "=", value] if position.isdigit():
                headers[-1].elements.append(Element(name.partition("[")[0], len(bits), int(value)))
            case [first, *others] if first != "Packet:" and not first[0].isdigit():
                headers.append(Header(" ".join([first, *others])))
    derive_references(headers)
    return headers


def derive_references(headers: list[Header]) -> None:
    """Fills in each header's sets and list lengths, under the parameter sets that are in force at its place."""
    sps_by_id: dict[int | None, Header] = {}
    pps_by_id: dict[int | None, Header] = {}
    for header in headers:
        if header.is_a(Kind.SPS):
            sps_by_id[header.find("sps_seq_parameter_set_id")] = header
            elements = header.after("num_short_term_ref_pic_sets")
            for _ in range(header.find("num_short_term_ref_pic_sets") or 0):
                header.sets.append(st_ref_pic_set(elements, header.sets))
        elif header.is_a(Kind.PPS):
            pps_by_id[header.find("pps_pic_parameter_set_id")] = header
        elif header.is_a(Kind.SLICE):
            pps = pps_by_id[header.find("slice_pic_parameter_set_id")]
            table = sps_by_id[pps.find("pps_seq_parameter_set_id")].sets
            match header.find("short_term_ref_pic_set_sps_flag"):
                case 1:
                    header.sets = [table[header.find("short_term_ref_pic_set_idx") or 0]]
                case 0:
                    header.sets = [st_ref_pic_set(header.after("short_term_ref_pic_set_sps_flag"), table)]
            header.list_lengths = list_lengths(header, pps)


def list_lengths(slice_header: Header, pps: Header) -> list[int]:
    slice_type = slice_header.find("slice_type")
    lists = ["l0", "l1"] if slice_type == B_SLICE else ["l0"] if slice_type == P_SLICE else []
    if slice_header.find("num_ref_idx_active_override_flag"):
        minus1 = [slice_header.find(f"num_ref_idx_{name}_active_minus1") for name in lists]
    else:
        minus1 = [pps.find(f"num_ref_idx_{name}_default_active_minus1") for name in lists]
    return [(count or 0) + 1 for count in minus1]


def in_set_order(pictures: ShortTermSet) -> list[int]:
    """The delta POCs in the order of the syntax: the earlier pictures, then the later ones, each nearest first."""
    earlier = sorted((delta for delta in pictures if delta < 0), reverse=True)
    return earlier + sorted(delta for delta in pictures if delta > 0)


def st_ref_pic_set(elements: Iterator[Element], earlier_sets: list[ShortTermSet]) -> ShortTermSet:
    """Takes one st_ref_pic_set( ) from the elements, and derives its pictures as H.265 7.4.8 says."""
    if earlier_sets and next(elements).value:  # inter_ref_pic_set_prediction_flag
        return predicted_set(elements, earlier_sets)
    num_negative_pics, num_positive_pics = next(elements).value, next(elements).value
    pictures: ShortTermSet = {}
    for direction, count in [(-1, num_negative_pics), (1, num_positive_pics)]:
        distance = 0
        for _ in range(count):
            distance += next(elements).value + 1
            pictures[direction * distance] = next(elements).value == 1
    return pictures


def predicted_set(elements: Iterator[Element], earlier_sets: list[ShortTermSet]) -> ShortTermSet:
    element, places_back = next(elements), 1
    if element.name == "delta_idx_minus1":
        places_back, element = element.value + 1, next(elements)
    magnitude = next(elements).value + 1
    delta_rps = -magnitude if element.value else magnitude
    pictures: ShortTermSet = {}
    # The last candidate is the picture that the source set belongs to.
    for candidate in [*in_set_order(earlier_sets[-places_back]), 0]:
        is_used = next(elements).value == 1
        is_kept = is_used or next(elements).value == 1
        if is_kept and candidate + delta_rps != 0:
            pictures[candidate + delta_rps] = is_used
    return pictures
