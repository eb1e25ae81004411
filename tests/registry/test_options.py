import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bassframe import BassframeError
from bassframe.registry.options import parse_choice


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a", {}),
        ("a:", {}),
        (" a : n = 3 , x=1e-4,", {"n": 3, "x": 1e-4}),
        ("a:max-iterations=5", {"max_iterations": 5}),
        ("a:on=true,off=False,gone=none", {"on": True, "off": False, "gone": None}),
        ("a:stop=step,day=2025-10-10", {"stop": "step", "day": "2025-10-10"}),
        ("a:text='x, y=[1]',digits=\"12\"", {"text": "x, y=[1]", "digits": "12"}),
        ("a:times=[0.5, 1, [2]],empty=[]", {"times": (0.5, 1, (2,)), "empty": ()}),
        ("a:sum=1+1,call=exit(1)", {"sum": "1+1", "call": "exit(1)"}),
    ],
)
def test_options_are_read_as_literals(text, options):
    assert parse_choice(text) == ("a", options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,n=1", "a colon must follow"),
        ("a:65", "expected option=value"),
        ("a:n=", "value is missing"),
        ("a:n=1 m=2", "expected a comma"),
        ("a:n=1,n=2", "given twice"),
        ("a:n=[1,2", "closing ]"),
        ("a:n='x", "not closed"),
        ("a:n=" + "[" * 5000, "too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_options_name_their_cause(text, cause):
    with pytest.raises(BassframeError, match=cause):
        parse_choice(text)


@settings(derandomize=True, deadline=None)
@given(st.dictionaries(st.sampled_from("xyz"), st.integers() | st.floats(allow_nan=False)))
def test_numbers_survive_a_round_trip(options):
    text = ",".join(f"{key}={value!r}" for key, value in options.items())
    assert parse_choice(f"a:{text}") == ("a", options)


@settings(derandomize=True, deadline=None)
@given(st.text("ab1.:=,[]'\" -\n", max_size=20))
def test_any_text_gives_options_or_a_named_error(text):
    with contextlib.suppress(BassframeError):
        assert all(key.isidentifier() for key in parse_choice(text)[1])
