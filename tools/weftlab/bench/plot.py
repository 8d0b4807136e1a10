"""Line charts, bars and distributions as SVG text."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

Points = Sequence[tuple[float, float]]

_WIDTH, _HEIGHT = 760, 380
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 560, 40, 325
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")
_CDF_POINTS = 400


@dataclass(frozen=True)
class _Axis:
    """Round values that cover the data. The first lies at the pixel `start`, the last at `end`."""

    ticks: list[float]
    log: bool
    start: int
    end: int

    def place(self, value: float) -> float:
        low, at, high = (math.log10(each) if self.log else each
                         for each in (self.ticks[0], value, self.ticks[-1]))
        return round(self.start + (at - low) / (high - low) * (self.end - self.start), 1)


def _ticks(values: Sequence[float], log: bool) -> list[float]:
    if log:
        low, high = min(values, default=1), max(values, default=1)
        marks = [step * 10.0 ** power
                 for power in range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 2)
                 for step in ((1, 2, 5) if high < 1000 * low else (1,))]
        first = max((mark for mark in marks if mark <= low), default=marks[0])
        last = min(mark for mark in marks if mark >= high and mark > first)
        return [mark for mark in marks if first <= mark <= last]
    low, high = min([0, *values]), max([0, *values])
    span = high - low or 1
    unit = 10.0 ** math.floor(math.log10(span))
    step = next(unit * part for part in (0.2, 0.5, 1, 2) if span / (unit * part) <= 7)
    return [n * step for n in range(math.floor(low / step), math.ceil((low + span) / step) + 1)]


def _number(value: float) -> str:
    size, suffix = next(((size, suffix) for size, suffix in ((1e6, " M"), (1e3, " k"))
                         if abs(value) >= size), (1, ""))
    return f"{value / size:g}{suffix}"


def _text(x: float, y: float, text: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}"{more}>{escape(text)}</text>'


def _begin(title: str, height: int) -> list[str]:
    return [f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
            'font-family="sans-serif" font-size="12">',
            '<rect width="100%" height="100%" fill="white"/>',
            _text(_LEFT, 22, title, "start", ' font-size="15"')]


def lines(series: Mapping[str, Points], *, title: str, x_label: str, y_label: str,
          log_x: bool = False, log_y: bool = False) -> str:
    """One line for each name. A logarithmic axis leaves out the points that are not positive."""
    shown = {name: [(x, y) for x, y in points if (x > 0 or not log_x) and (y > 0 or not log_y)]
             for name, points in series.items()}
    every = [point for points in shown.values() for point in points]
    across = _Axis(_ticks([x for x, _ in every], log_x), log_x, _LEFT, _RIGHT)
    up = _Axis(_ticks([y for _, y in every], log_y), log_y, _BOTTOM, _TOP)
    parts = [*_begin(title, _HEIGHT),
             _text((_LEFT + _RIGHT) / 2, _HEIGHT - 14, x_label),
             _text(-(_TOP + _BOTTOM) / 2, 18, y_label, more=' transform="rotate(-90)"')]
    for tick in across.ticks:
        parts += [f'<path d="M{across.place(tick)} {_TOP}V{_BOTTOM}" stroke="#ddd"/>',
                  _text(across.place(tick), _BOTTOM + 18, _number(tick))]
    for tick in up.ticks:
        parts += [f'<path d="M{_LEFT} {up.place(tick)}H{_RIGHT}" stroke="#ddd"/>',
                  _text(_LEFT - 8, up.place(tick) + 4, _number(tick), "end")]
    for index, (name, points) in enumerate(shown.items()):
        pen = f'fill="none" stroke="{_COLOURS[index % len(_COLOURS)]}" stroke-width="2"'
        path = " ".join(f"{across.place(x)},{up.place(y)}" for x, y in points)
        row = _TOP + 8 + 20 * index
        parts += [f'<polyline points="{path}" {pen}/>',
                  f'<path d="M{_RIGHT + 14} {row}h20" {pen}/>',
                  _text(_RIGHT + 40, row + 4, name, "start")]
    return "\n".join([*parts, "</svg>", ""])


def cdf(samples: Mapping[str, Sequence[float]], *, title: str, x_label: str,
        log_x: bool = False) -> str:
    """For each name, the share of its samples that are at most x."""
    def curve(values: Sequence[float]) -> Points:
        ordered = sorted(values)
        ranks = {(len(ordered) - 1) * n // _CDF_POINTS for n in range(_CDF_POINTS + 1)}
        return [(ordered[rank], (rank + 1) / len(ordered)) for rank in sorted(ranks) if ordered]

    return lines({name: curve(values) for name, values in samples.items()}, title=title,
                 x_label=x_label, y_label="share of samples", log_x=log_x)


def bars(values: Mapping[str, float], *, title: str) -> str:
    """One for each name, on a logarithmic axis."""
    left, bottom = 230, _TOP + 22 * len(values)
    across = _Axis(_ticks([min(values.values()) / 2, *values.values()], True), True, left,
                   _WIDTH - 60)
    parts = _begin(title, bottom + 30)
    for tick in across.ticks:
        parts += [f'<path d="M{across.place(tick)} {_TOP}V{bottom}" stroke="#ddd"/>',
                  _text(across.place(tick), bottom + 18, _number(tick))]
    for index, (name, value) in enumerate(values.items()):
        row, end = _TOP + 11 + 22 * index, across.place(value)
        parts += [_text(left - 8, row + 4, name, "end"),
                  f'<path d="M{left} {row}H{end}" stroke="{_COLOURS[0]}" stroke-width="14"/>',
                  _text(end + 4, row + 4, _number(float(f"{value:.3g}")), "start")]
    return "\n".join([*parts, "</svg>", ""])
