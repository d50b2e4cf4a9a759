import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from flightleader.alerts.states import Readings, RuleState, Subject, advance
from flightleader.base.clock import WINDOW_US, Span
from flightleader.base.errors import InputError
from flightleader.config.alerts import Rule
from flightleader.readers.farm_file import load_farm


def rule(**settings):
    return Rule(kind="del", indicator="tower", limit=10, **settings)


def step(state, its_rule, columns, since=0, until=None):
    values = np.array(columns, dtype=float).T[:until]
    subjects = [Subject(f"T{place}") for place in range(len(columns))]
    readings = Readings(Span(0, len(values) * WINDOW_US), subjects, values)
    return advance("farm", "rule", its_rule, state, readings, since * WINDOW_US)


def story(changes):
    """(first window, resolving window or None, number of subjects)"""
    return [
        (
            each.started_us // WINDOW_US - 1,
            each.resolved_us and each.resolved_us // WINDOW_US - 1,
            len(each.subjects),
        )
        for each in changes
    ]


def test_hysteresis_and_a_stable_id():
    fired, resolved = changes = step(RuleState(), rule(), [[5, 11, 9.5, 12, np.nan, 8]])
    assert story(changes) == [(1, None, 1), (1, 5, 1)]
    assert (fired.id, fired.value) == (resolved.id, 11)


def test_the_hold_time():
    assert story(step(RuleState(), rule(hold_min=30), [[11, 11, 5, 11, 11, 11]])) == [(5, None, 1)]


def test_a_farm_wide_cause_gives_one_alert():
    early, late = [0, 11, 11, 0, 0], [0, 0, 11, 11, 0]
    assert story(step(RuleState(), rule(), [early] * 50 + [late] * 30)) == [
        (1, None, 50),
        (1, 4, 80),
    ]


def test_a_standing_group_does_not_hide_a_later_turbine():
    changes = step(RuleState(), rule(), [[11] * 12] * 3 + [[0] * 11 + [11]])
    assert story(changes) == [(0, None, 3), (11, None, 1)]


def test_a_late_value_still_fires_and_a_correction_resolves():
    state = RuleState()
    assert step(state, rule(), [[5, 5, 5]]) == []
    assert story(step(state, rule(), [[5, 15, 5]])) == [(1, None, 1), (1, 2, 1)]
    assert step(state, rule(), [[5, 15, 5]]) == []


@given(
    st.lists(
        st.lists(st.sampled_from([0, 9.5, 11]), min_size=14, max_size=14), min_size=1, max_size=5
    )
)
def test_window_by_window_with_rechecks_equals_all_at_once(columns):
    state, changes = RuleState(), []
    for window in range(14):
        changes += step(state, rule(), columns, since=max(0, window - 3), until=window + 1)
    assert changes == step(RuleState(), rule(), columns)


@pytest.mark.parametrize(
    "settings",
    [
        {"kind": "del", "limit": 1},
        {"kind": "life_used"},
        {"kind": "lifeused"},
        {"kind": "health", "limit": 3},
        {"kind": "repeated_trips", "clear_below": 9},
    ],
)
def test_a_rule_that_cannot_work_is_refused(settings, tmp_path):
    (tmp_path / "layout.csv").write_text("turbine,x_m,y_m\nA,0,0\n")
    config = {"name": "north", "layout": "layout.csv", "alerts": {"rules": {"mine": settings}}}
    (tmp_path / "farm.yaml").write_text(yaml.safe_dump(config))
    with pytest.raises(InputError, match=r"mine.*(needs|never fire|above its|unknown kind)"):
        load_farm(tmp_path / "farm.yaml")
