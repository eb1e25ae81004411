import matplotlib
import numpy as np
import pytest

import bassframe as bf
from bassframe.plots import plot_redemption

matplotlib.use("agg")


def test_each_state_of_a_note_is_drawn_where_it_can_happen():
    note = bf.Autocallable(initial=1, observations=[0.5, 1.0], knock_in=0.6, put_strike=0.8)
    ax = plot_redemption(bf.WorstOf(note, {"A": 50, "B": 70}))
    lines = {line.get_label(): line.get_xydata()[:2] for line in ax.lines}
    assert lines["knocked in"] == pytest.approx(np.array([[0, 0], [60, 75]]))
    assert lines["never knocked in"] == pytest.approx(np.array([[60, 100], [100, 100]]))
    assert lines["called on the last date"] == pytest.approx(np.array([[100, 100], [150, 100]]))
    matplotlib.pyplot.close(ax.figure)


def test_another_payoff_is_refused():
    with pytest.raises(bf.BassframeError, match="needs a Note or an Autocallable, not European"):
        plot_redemption(bf.European(strike=1, expiry=1))
