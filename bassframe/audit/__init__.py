"""A calibrated model checked against its source, in the source's own terms.

Any of these reasons makes the verdict ``doubtful``, and some make it ``bad``.

Quotes that fix the smile, which are those out of the money, or just in it with no other side:
    Over 10% are missed, or over 40% of one expiry's and more than stray quotes would give. A few
    outliers are excused. Bad if a quarter are missed by over 2.5% of their vol.
Mids and marks:
    Over 1% are missed by more than 5 bp of vol at the money (more in the wings, and a tick more for
    prices), or one by five times that. Bad as for the quotes above.
Quotes in the money:
    Those near the money are missed on one side, as a wrong forward makes them; or one change of
    rate would cure most misses; or a quarter of the American calls are missed under inferred
    dividends. Bad if under 70% of all quotes are repriced.
Put-call parity:
    It refutes the given rate or exercise style, or the forwards refute the given spot. Or the
    forwards of a chain of prices rest on no put-call pair, and neither a forward column nor all of
    ``spot``, ``rate`` and ``dividends`` is given. Bad if under 70% of all quotes are repriced.
Rate and carry:
    An inferred rate is outside -1.5% to 25%, a given one implies an unlikely yield, or the forwards
    move as no interest and dividends explain, as with options on different futures. Bad if that
    move is twice what is plausible.
One expiry against the others:
    Net of interest, its forward is above both of its neighbours' or below both, by over 0.4% and
    0.5% for each year to the nearer. Or, for prices, it leaves the drift of the earlier ones by
    0.4% and 1.5% a year, beyond a doubled dividend. Both allow for the forwards' usual gain on
    interest, or 6% a year with no rate. Or its inferred rate is 1.5 points outside its neighbours'.
The source's own columns:
    Its forwards or rates are far from the model's. Or its vols near the money are over 10% from the
    model's, at most expiries, or at one where they agree at most of the others.
Rows:
    A tenth of an expiry's contracts are repeated at a price outside the other row's spread. Or over
    half of the rows could not be used, not counting those of other chains, those in the money,
    repeats, and asks with no bid.
Rights and units:
    Calls rise with the strike or puts fall, or the strikes are out of scale with the prices or the
    spot. Always bad.
Others:
    The reader has a doubt, the dynamics miss by over 1 bp, or under half of all quotes are
    repriced.
"""
