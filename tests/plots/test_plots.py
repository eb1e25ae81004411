import sys
import warnings
from html.parser import HTMLParser

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure

import bassframe as bf
from bassframe import plots
from support.surfaces import clean_chain, ssvi_surface

OF_A_MODEL = set(plots.__all__) - {"plot_redemption"}
DRAWINGS = [getattr(plots, name) for name in sorted(OF_A_MODEL) if name.startswith("plot_")]


@pytest.fixture(scope="module")
def skewed():
    return bf.calibrate(clean_chain(ssvi_surface(), [0.5, 1.0]))


@pytest.fixture(scope="module")
def flat():
    return bf.calibrate_marginals({1.0: bf.Lognormal(0.2)}, spot=50.0, rate=0.03)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("draw", DRAWINGS)
def test_each_plot_draws_on_the_axes_that_it_is_given(draw, skewed):
    ax = Figure().subplots()
    assert draw(skewed, ax=ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()


def test_a_flat_model_draws_flat_vols_and_a_unit_mass(flat):
    for draw in (plots.plot_smile, plots.plot_forward_smiles):
        for line in draw(flat, ax=Figure().subplots()).lines:
            np.testing.assert_allclose(line.get_ydata(), 20, atol=0.05)
    spots, density = plots.plot_density(flat, 0.5, ax=Figure().subplots()).lines[0].get_data()
    assert density.sum() * (spots[1] - spots[0]) == pytest.approx(1, abs=0.003)


def test_stochastic_vol_bends_the_forward_smile_beside_local_vols(flat):
    lsv = flat.with_stochastic_vol(2.0, 2.0, 0.0, 12, horizon=0.5)
    ax = plots.plot_forward_smiles(lsv, [0.3], tenor=0.1, paths=2**14, ax=Figure().subplots())
    own, local = (line.get_ydata() for line in ax.lines[:2])
    np.testing.assert_allclose(local, 20, atol=0.1)
    assert own.min() < 18 and own[0] > 21 and ax.lines[1].get_linestyle() == "--"


def test_the_density_marks_its_stitch_points(skewed):
    _, *marks = plots.plot_density(skewed, 1.0, ax=Figure().subplots()).lines
    expiry = skewed.report.expiries[-1]
    edges = [100 * tail.strike for tail in (expiry.lower_tail, expiry.upper_tail)]
    assert [mark.get_xdata()[0] for mark in marks] == pytest.approx(edges)


def test_the_page_leads_with_a_verdict_loads_nothing_and_keeps_text_as_text(skewed):
    hostile = '<script>alert(1)</script>"$\\frac{$'
    first, second = skewed.report.expiries
    report = attrs.evolve(
        skewed.report,
        source=hostile,
        warnings=(hostile,),
        audit=attrs.evolve(skewed.report.audit, verdict="bad", reasons=(hostile,)),
        components={hostile: hostile},
        expiries=(attrs.evolve(first, label=hostile), second),
    )
    with warnings.catch_warnings(action="error", category=UserWarning):
        warnings.simplefilter("ignore", DeprecationWarning)  # between matplotlib and pyparsing
        page = Page(plots.report_page(attrs.evolve(skewed, report=report)))
    assert page.text.count(hostile) == 7
    assert not {"script", "link", "iframe", "a"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for tag, attributes in page.tags if tag == "img"]
    assert len(sources) == 8
    assert all(source.startswith("data:image/png") for source in sources)
    assert page.text.index("Verdict: bad") < page.text.rindex("Calibration report")


def test_the_verdict_flags_a_repair_and_passes_a_clean_model(flat):
    assert "Verdict: good" in plots.report_page(flat)
    chain = bf.Chain.from_arrays(
        expiry=[[0.5], [1.0]], strike=[80, 100, 120], implied_vol=[[0.3], [0.2]], spot=100
    )
    with pytest.warns(bf.BassframeWarning):
        page = plots.report_page(bf.calibrate(chain))
    assert "Verdict: bad" in page and "had to be repaired (calendar arbitrage)" in page


def test_a_missing_extra_names_the_command_that_installs_it(flat, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(bf.BassframeError, match=r'pip install "\.\[plot\]"'):
        plots.report_page(flat)


def test_local_vol_under_a_clock_is_drawn_at_its_average_pace():
    laws, clock = {1.0: bf.Lognormal(0.2)}, bf.Clock(closed=0.1)
    model = bf.calibrate_marginals(laws, spot=100.0, valuation_date="2025-01-10", clock=clock)
    [mesh] = plots.plot_local_vol_surface(model, ax=Figure().subplots()).collections
    assert mesh.get_array().compressed() == pytest.approx(20, abs=0.01)
