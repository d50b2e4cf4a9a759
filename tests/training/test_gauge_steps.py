from types import SimpleNamespace

import numpy as np
import pytest

from flightleader.core.clock import DAY_US, WINDOW_US
from flightleader.training.gauge_steps import describe_gauge_step, gauge_steps

WINDOWS = 40 * 144


def found(factors, days=(20, 40)):
    """Return the steps of leaders whose gauges read `factors` times too much during `days`."""
    time_us = np.repeat(np.arange(WINDOWS) * WINDOW_US, len(factors))
    leader = np.tile(np.arange(len(factors)), WINDOWS)
    during = (time_us >= days[0] * DAY_US) & (time_us < days[1] * DAY_US)
    noise = np.random.default_rng(0).normal(0, 0.1, len(leader))
    examples = SimpleNamespace(
        time_us=time_us,
        leader=leader,
        leader_names=[f"T{place}" for place in range(len(factors))],
        log_del=noise + during * np.log(factors)[leader],
        in_parts=lambda _: np.ones(len(leader), dtype=bool),
    )
    return gauge_steps(examples, np.zeros(len(leader)))


@pytest.mark.parametrize("factors", [[1.25], [1.25, 1]])
def test_a_step_is_dated_and_the_note_gives_the_entry_that_undoes_it(factors):
    (step,) = found(factors)
    assert (step.leader, step.factor) == ("T0", pytest.approx(1.25, abs=0.01))
    assert abs(step.since_us - 20 * DAY_US) < 12 * WINDOW_US
    assert f"factor: {1 / step.factor:.3f}" in describe_gauge_step(step)


def test_what_all_leaders_do_or_what_passes_in_days_is_no_step():
    assert found([1.25, 1.25]) == found([1.25, 1], days=(20, 23)) == found([1, 1]) == []
