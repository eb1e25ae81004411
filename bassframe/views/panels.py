"""Titled tables, as text or as one self-contained HTML page on which they may be heat maps."""

import html
import itertools
import math
from collections.abc import Sequence

import attrs

from bassframe.text import inert
from bassframe.views.forms import table, wrapped

_GAIN, _LOSS = "37,99,235", "234,88,12"  # blue and orange, which colour-blind readers tell apart
_DEEPEST = 0.6  # the opacity of the largest cell: dark text stays legible on it
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #111827; background: #fff;
       max-width: 1280px; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere;
       print-color-adjust: exact }
h1 { margin-bottom: .3rem } h2 { font-size: 1.05rem; margin: 1.4rem 0 .4rem }
p { color: #4b5563; margin: .35rem 0 } p, h2 { contain: inline-size } .scroll { overflow-x: auto }
.band { display: flex; flex-wrap: wrap; gap: 0 2rem }
section { flex: 1 1 auto; min-width: min(100%, 30rem); max-width: 100%; box-sizing: border-box }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; width: 100% }
th, td { padding: .22rem .4rem; text-align: right; white-space: nowrap }
th { border-bottom: 1px solid #9ca3af } td { border-bottom: 1px solid #e5e7eb }
.text { text-align: left; white-space: normal; overflow-wrap: break-word }
.total td { font-weight: 600; background: #f3f4f6 }
.total + .total td { font-weight: 400; color: #6b7280 }
.alert { border-left: 6px solid #b91c1c; background: #fef2f2; padding: 0 1rem; margin: .5rem 0 }
.alert h2 { margin-top: .6rem } .alert p { color: #7f1d1d }
"""


@attrs.frozen
class Panel:
    """``rows`` under their headings, the first ``left`` columns text, with ``notes`` below.

    The last ``totals`` rows are sums. ``heat`` shades the cells after the first row and column,
    from -1 to 1. Neighbours of one ``band`` stand side by side on a page, and a ``figure``, which
    is markup of our own, stands above the rows there.
    """

    title: str
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    left: int = 1
    totals: int = 0
    heat: Sequence[Sequence[float]] = ()
    band: str | None = None
    is_alert: bool = False
    figure: str = ""


def as_text(panels: Sequence[Panel]) -> str:
    """The panels one under another."""

    def shown(panel: Panel) -> str:
        title, *notes = (wrapped(text, rest="") for text in (panel.title, *panel.notes))
        rows = table(panel.rows, left=panel.left) if panel.rows else ""
        return "\n".join(filter(None, [title, rows, *notes]))

    return "\n\n".join(map(shown, panels))


def as_page(title: str, panels: Sequence[Panel]) -> str:
    """The panels as a page that loads nothing and runs no script."""
    bands = itertools.groupby(panels, lambda panel: panel.band or id(panel))
    body = (f'<div class="band">{"".join(map(_section, band))}</div>' for _, band in bands)
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{_text(title)}</title><style>{_STYLE}</style></head><body>\n"
        f"<h1>{_text(title)}</h1>\n" + "\n".join(body) + "\n</body></html>\n"
    )


def _section(panel: Panel) -> str:
    title = f"<h2>{_text(panel.title)}</h2>" if panel.title else ""
    rows = "\n".join(_row(panel, n) for n in range(len(panel.rows)))
    grid = f'<div class="scroll"><table>{rows}</table></div>' if rows else ""
    notes = "".join(f"<p>{_text(note)}</p>" for note in panel.notes)
    return ('<section class="alert">' if panel.is_alert else "<section>") + (
        f"{title}{panel.figure}{grid}{notes}</section>"
    )


def _row(panel: Panel, n: int) -> str:
    tag, heat = "td" if n else "th", panel.heat[n - 1] if 0 < n <= len(panel.heat) else ()
    cells = []
    for column, cell in enumerate(panel.rows[n]):
        style = ' class="text"' if column < panel.left else ""
        if 0 < column <= len(heat) and math.isfinite(share := heat[column - 1]):
            colour = _GAIN if share > 0 else _LOSS
            style = f' style="background:rgba({colour},{_DEEPEST * min(abs(share), 1):.2f})"'
        cells.append(f"<{tag}{style}>{_text(cell)}</{tag}>")
    is_total = n >= len(panel.rows) - panel.totals
    return ('<tr class="total">' if is_total else "<tr>") + "".join(cells) + "</tr>"


def _text(text: str) -> str:
    return html.escape(inert(text))
