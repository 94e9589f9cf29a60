"""Draws the results of `make bench` as an SVG chart.

Usage: chart.py RESULTS > CHART

Each line of RESULTS has a suite, a case, nanoseconds a value and the case's peer, between tabs.
"""

from __future__ import annotations

import math
import sys
from html import escape
from pathlib import Path
from typing import NamedTuple


class Bar(NamedTuple):
    suite: str
    case: str
    label: str
    # Empty for the peer that the results name.
    peer: str = ""


PANELS = {
    "Spark SQL": [
        Bar("spark", "FF1 protect", "FF1 / BouncyCastle UDF"),
        Bar("spark", "GCM protect", "GCM protect / aes_encrypt"),
        Bar("spark", "GCM reveal", "GCM reveal / aes_decrypt"),
        Bar("spark", "GCM reveal, shuffled from 5,000 writers", "the same, from 5,000 writers"),
        Bar("spark", "GCM protect", "GCM protect / JCE UDF", "JCE UDF encrypt, reused cipher"),
        Bar("spark", "GCM reveal", "GCM reveal / JCE UDF", "JCE UDF decrypt, reused cipher"),
        Bar("spark", "GCM protect", "GCM protect / Tink UDF", "Tink UDF encrypt"),
        Bar("spark", "GCM reveal", "GCM reveal / Tink UDF", "Tink UDF decrypt"),
        Bar("spark", "GCM protect, 1 KB", "GCM, 1 KB / aes_encrypt"),
        Bar("spark", "GCM protect, 1 MB", "GCM, 1 MB / aes_encrypt"),
    ],
    "Java library": [
        Bar("java-17", "FF1 protect", "FF1 / BouncyCastle, Java 17"),
        Bar("java-25", "FF1 protect", "FF1 / BouncyCastle, Java 25"),
        Bar("java-17", "GCM protect", "GCM protect / reused JCE", "JCE protect, reused cipher"),
        Bar("java-17", "GCM reveal", "GCM reveal / reused JCE", "JCE reveal, reused cipher"),
    ],
    "Rust library, in batches": [
        Bar("rust", "ff1 digits 16, protect", "FF1 / fpe"),
        Bar("rust", "gcm 32 B, protect", "GCM protect / aes-gcm"),
        Bar("rust", "gcm 32 B, reveal", "GCM reveal / aes-gcm"),
        Bar("rust", "gcm 1 KB, protect", "GCM, 1 KB / aes-gcm"),
        Bar("rust", "gcm 1 MB, protect", "GCM, 1 MB / aes-gcm"),
    ],
}

WIDTH, LABELS, TOP, ROW = 760, 240, 56, 22
# The axis runs from a hundredth to a hundred, on a log scale, with room for a figure at each end.
DECADES, MARGIN = 2, 50
FASTER, SLOWER = "#1f6fb2", "#c4581b"


class Results:
    def __init__(self, text: str) -> None:
        self._lines = [line.split("\t") for line in text.splitlines()]

    def speed_up(self, bar: Bar) -> float:
        place = self._places(bar.suite, bar.case)[0]
        # A suite that times a peer again for each case writes it just before that case.
        peers = self._places(bar.suite, bar.peer or self._lines[place][3])
        peer = max((other for other in peers if other < place), default=peers[0])
        return float(self._lines[peer][2]) / float(self._lines[place][2])

    def _places(self, suite: str, case: str) -> list[int]:
        places = [place for place, line in enumerate(self._lines) if line[:2] == [suite, case]]
        if not places:
            raise SystemExit(f"the results have no case {case!r} in {suite}: run `make bench`")
        return places


def position(ratio: float) -> float:
    half = (WIDTH - LABELS) / 2
    return LABELS + half + (half - MARGIN) * max(-1, min(1, math.log10(ratio) / DECADES))


def text(x: float, y: float, words: str, anchor: str = "start", weight: str = "normal") -> str:
    style = f'text-anchor="{anchor}" font-weight="{weight}"'
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(words)}</text>'


def draw_bar(y: int, label: str, ratio: float) -> list[str]:
    left, right = sorted([position(1), position(ratio)])
    figure = f"{ratio:.2g}×" if ratio < 99 else f"{ratio:.0f}×"
    return [
        text(20, y + 15, label),
        f'<rect x="{left:.0f}" y="{y + 4}" width="{max(right - left, 1):.0f}" height="14" '
        f'fill="{FASTER if ratio >= 1 else SLOWER}"/>',
        text(right + 5, y + 15, figure) if ratio >= 1 else text(left - 5, y + 15, figure, "end"),
    ]


def draw(results: Results) -> str:
    bottom = TOP + ROW * sum(1 + len(bars) for bars in PANELS.values())
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {bottom + 12}" '
        f'width="{WIDTH}" font-family="sans-serif" font-size="13" fill="#222">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        text(10, 22, "Cellveil's speed as a multiple of its peer's (log scale)", weight="bold"),
    ]
    for decade in range(-DECADES, DECADES + 1):
        x, colour = position(10**decade), "#ddd" if decade else "#222"
        parts.append(f'<path d="M{x:.0f} {TOP}V{bottom}" stroke="{colour}"/>')
        parts.append(text(x, TOP - 6, f"{10**decade:g}×", "middle"))
    y = TOP
    for title, bars in PANELS.items():
        parts.append(text(10, y + 15, title, weight="bold"))
        for bar in bars:
            y += ROW
            parts += draw_bar(y, bar.label, results.speed_up(bar))
        y += ROW
    return "\n".join([*parts, "</svg>"])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    print(draw(Results(Path(sys.argv[1]).read_text(encoding="utf-8"))))
