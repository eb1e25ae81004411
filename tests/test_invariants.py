"""A quick sample of the draws. `python tests/benchmarks invariants` runs 5,000."""

import pytest

from support.draws import Draw
from support.price_invariants import Trial, invariants_of

pytestmark = pytest.mark.filterwarnings("ignore::bassframe.BassframeWarning")


@pytest.mark.parametrize("seed", range(60))
def test_a_draw_breaks_no_invariant(seed):
    trial = Trial(Draw.of(seed))
    for invariant in invariants_of(seed):
        invariant(trial)
