"""A waterfall chart as inline SVG, which needs no plotting library."""

import html
import itertools
from collections.abc import Callable, Sequence

from bassframe.text import inert

_WIDTH, _HEIGHT, _MARGIN = 720, 300, 44
_GAIN, _LOSS, _TOTAL = "#2563eb", "#ea580c", "#374151"


def waterfall(steps: Sequence[tuple[str, float, float]], form: Callable[[float], str]) -> str:
    """A bar for each (name, step, prediction), from where the one before ended, and their total.

    A diamond marks where each bar was predicted to end.
    """
    levels = [0.0, *itertools.accumulate(step for _, step, _ in steps)]
    bars = [
        (name, start, step, guess)
        for (name, step, guess), start in zip(steps, levels, strict=False)
    ]
    bars.append(("total", 0.0, levels[-1], sum(guess for *_, guess in steps)))
    reached = [*levels, *(start + guess for _, start, _, guess in bars)]
    top, span, slot = max(reached), (max(reached) - min(reached)) or 1.0, _WIDTH / len(bars)

    def y(level: float) -> float:
        return _MARGIN / 2 + (top - level) / span * (_HEIGHT - 2 * _MARGIN)

    shapes = [f'<path d="M0 {y(0):.1f}H{_WIDTH}" stroke="#9ca3af"/>']
    for n, (name, start, step, guess) in enumerate(bars):
        middle, (high, low) = (n + 0.5) * slot, sorted([y(start), y(start + step)])
        colour = _TOTAL if n == len(steps) else _GAIN if step >= 0 else _LOSS
        shapes += [
            f'<rect x="{middle - 0.3 * slot:.1f}" y="{high:.1f}" width="{0.6 * slot:.1f}" '
            f'height="{max(low - high, 1):.1f}" fill="{colour}"/>',
            f'<path d="M{middle:.1f} {y(start + guess) - 5:.1f}l5 5l-5 5l-5-5z" fill="#fff" '
            'stroke="#111827"/>',
            _label(middle, _HEIGHT - 40, name),
            _label(middle, _HEIGHT - 24, form(step)),
        ]
        if n < len(steps):
            link = f"M{middle + 0.3 * slot:.1f} {y(start + step):.1f}h{0.4 * slot:.1f}"
            shapes.append(f'<path d="{link}" stroke="#6b7280" stroke-dasharray="2"/>')
    shapes.append(
        _label(
            _WIDTH / 2,
            _HEIGHT - 4,
            "A diamond marks where the first day's risk put each bar's end.",
        )
    )
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="Waterfall of the P&amp;L" '
        f'font-size="13" text-anchor="middle" style="max-height:22rem">{"".join(shapes)}</svg>'
    )


def _label(x: float, y: float, text: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}">{html.escape(inert(text))}</text>'
