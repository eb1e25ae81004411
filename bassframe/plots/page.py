"""The report as one self-contained HTML page."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from bassframe.api.model import Model
from bassframe.errors import BassframeWarning, import_extra
from bassframe.model import ExpiryReport, Report
from bassframe.model.report import expiry_rows, other_warnings, plain_notes
from bassframe.plots import dynamics, slices, surfaces
from bassframe.plots.findings import findings

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2937; background: #fff;
       max-width: 1180px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin-top: 2.2rem; border-bottom: 1px solid #d1d5db }
p.quiet { color: #6b7280; margin-top: .3rem } .scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .55rem; text-align: left; vertical-align: top }
th { white-space: nowrap } tbody tr:nth-child(odd) { background: #f3f4f6 }
.figures { font-size: 12px; width: 100%; white-space: nowrap }
.figures th, .figures td { text-align: right; padding: .2rem .4rem }
.figures tr > :first-child { text-align: left }
.findings { width: 100% } .verdict ul { margin: .4rem 0 0; padding-left: 1.2rem }
.verdict { padding: .7rem 1rem; border-left: 6px solid } .verdict strong { font-size: 1.15rem }
.good { border-color: #166534; background: #f0fdf4 }
.doubtful { border-color: #b45309; background: #fffbeb }
.bad { border-color: #b91c1c; background: #fef2f2 }
.plots { display: grid; gap: 1rem;
         grid-template-columns: repeat(auto-fill, minmax(min(100%, 480px), 1fr)) }
img { width: 100%; height: auto }
"""

_OVERVIEW: dict[str, Callable[..., object]] = {
    "Implied vol surface": surfaces.plot_implied_vol_surface,
    "Local vol surface": surfaces.plot_local_vol_surface,
    "Total variance by expiry": surfaces.plot_total_variance,
    "Forward smiles": dynamics.plot_forward_smiles,
    "Solver convergence": surfaces.plot_convergence,
    "Sample paths": dynamics.plot_paths,
}


def report_page(model: Model) -> str:
    """The verdict, plots and tables of ``model``. The page loads nothing and runs no script."""
    import_extra("matplotlib", extra="plot")
    report = model.report
    title = html.escape(
        f"Calibration report: {report.source}" if report.source else "Calibration report"
    )
    day = model.calendar.valuation_date
    facts = f"Spot {model.spot:g}{f' on {day}' if day else ''}. {report.summary()}."
    # Simulating a bad model warns, and the page says as much in its first line.
    with warnings.catch_warnings(action="ignore", category=BassframeWarning):
        overview = [_overview(model, name, plot) for name, plot in _OVERVIEW.items()]
    body = [
        _verdict(report),
        f"<h1>{title}</h1>{_aside(facts)}",
        _findings(model),
        _listed("Warnings", other_warnings(report)),
        f'<h2>The surface</h2><div class="plots">{"".join(overview)}</div>',
        "<h2>Expiries</h2>" + _table(expiry_rows(report), "figures"),
        "<h2>Smiles and densities</h2>",
        _aside(
            "Bars run from bid to ask, in orange where the model misses. Tails start at the dashes."
        ),
        f'<div class="plots">{"".join(_slice(model, expiry) for expiry in report.expiries)}</div>',
        _left_out(report),
        _listed("Assumptions", plain_notes(report)),
        _listed("Components", [f"{role}: {text}" for role, text in report.components.items()]),
    ]
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(body)
        + "\n</body></html>\n"
    )


def _verdict(report: Report) -> str:
    reasons = "".join(f"<li>{html.escape(reason)}</li>" for reason in report.reasons)
    return (
        f'<div class="verdict {html.escape(report.verdict)}">'
        f"<strong>{html.escape(report.audit.headline())}</strong>"
        f"{f'<ul>{reasons}</ul>' if reasons else ''}</div>"
    )


def _findings(model: Model) -> str:
    rows = "".join(
        f"<tr><th>{topic}</th><td>{html.escape(text)}</td></tr>"
        for topic, text in findings(model).items()
    )
    return f'<table class="findings"><tbody>{rows}</tbody></table>'


def _left_out(report: Report) -> str:
    rows = [[f"{count:,} quotes", reason] for reason, count in report.drop_counts().items()]
    rows += [[f"expiry {expiry.label}", expiry.reason] for expiry in report.dropped_expiries]
    return "<h2>Left out</h2>" + _table([["What", "Why"], *rows], "reasons") if rows else ""


def _table(rows: Sequence[Sequence[str]], style: str) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join(line("td", row) for row in rows[1:])
    head = f"<thead>{line('th', rows[0])}</thead>"
    return f'<div class="scroll"><table class="{style}">{head}<tbody>{body}</tbody></table></div>'


def _listed(heading: str, items: Sequence[str]) -> str:
    entries = "".join(f"<li>{html.escape(item)}</li>" for item in items)
    return f"<h2>{heading}</h2><ul>{entries}</ul>" if items else ""


def _aside(text: str) -> str:
    return f'<p class="quiet">{html.escape(text)}</p>'


def _overview(model: Model, name: str, plot: Callable[..., object]) -> str:
    figure = _figure(height=4.0, layout="constrained")
    plot(model, ax=figure.subplots())
    return _image(figure, name)


def _slice(model: Model, expiry: ExpiryReport) -> str:
    # Fixed margins: a layout engine would double the time of a page with 48 expiries.
    figure = _figure(height=2.5, layout=None)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    slices.plot_smile(model, expiry.time, ax=left)
    slices.plot_density(model, expiry.time, ax=right).set_yticks([])
    right.set_title("", loc="left")
    for ax in (left, right):
        ax.locator_params(axis="x", nbins=4)
        if ax.get_xlim()[1] >= 1e4:
            ax.xaxis.set_major_formatter(lambda level, _: f"{level / 1000:g}k")
    figure.subplots_adjust(left=0.1, right=0.98, bottom=0.2, top=0.89, wspace=0.15)
    return _image(figure, f"Smile and density at {expiry.label}")


def _figure(height: float, layout: str | None) -> Any:
    figures = import_extra("matplotlib.figure", extra="plot")
    return figures.Figure(figsize=(6.4, height), layout=layout)


def _image(figure: Any, description: str) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=120, metadata={"Software": None})
    data = base64.b64encode(picture.getvalue()).decode("ascii")
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{data}">'
