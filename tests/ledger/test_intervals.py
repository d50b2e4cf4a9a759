from dataclasses import fields

import numpy as np
import polars as pl
import pytest

from flightleader.core.tables.ledger import DAILY
from flightleader.ledger.intervals import Weights, bounds_and_draws, intervals
from flightleader.models.bundle import GaugeScreen, IndicatorModel, Scatter, Transfer

AS_TOLD = Weights(*[1.0] * len(fields(Weights)))


def totals_and_model(damage, scatter=(0, 0, 0), transfer=(), **columns):
    turbines = [f"T{number}" for number in range(len(damage))]
    totals = pl.DataFrame({"turbine": turbines, "damage": np.array(damage, dtype=float)})
    totals = DAILY.conform(totals.with_columns(**columns)).fill_null(0)
    model = IndicatorModel(
        4, "", GaugeScreen(), scatter=Scatter(*scatter), transfer=Transfer(*transfer)
    )
    return totals, model


def bounds(*given, **columns):
    return intervals(*totals_and_model(*given, **columns), AS_TOLD)


def drawn_with(*given, **columns):
    totals, model = totals_and_model(*given, **columns)
    return bounds_and_draws(model, totals, AS_TOLD)[2]


def test_measured_damage_is_exact():
    found = bounds([3, 2, 1], (1, 1, 0.1), damage_measured="damage")
    assert found.low.tolist() == found.high.tolist() == [3, 2, 1]
    assert found.probability_above_median.tolist() == [1, 0, 0]


def test_uncertainty_in_the_relation_widens_by_the_exponent():
    found = bounds([1], unmeasured_doubt=0.05)
    assert np.log([found.low[0], found.high[0]]) == pytest.approx([-0.329, 0.329], abs=0.02)


def test_scatter_narrows_as_the_record_grows():
    few, many = (bounds([1], (1, 0, 0), unmeasured_damage_squares=1 / n) for n in (100, 10_000))
    assert np.log(few.high / few.low) == pytest.approx(0.329, rel=0.02)
    assert np.log(many.high / many.low) == pytest.approx(0.0329, rel=0.02)


def test_an_uncertain_stop_can_add_much_and_take_only_itself():
    stop = {"unmeasured_stop_damage": 0.1, "unmeasured_stop_doubt": 0.03, "unmeasured_doubt": 0.03}
    found = bounds([1], **stop)
    assert 0.9 < found.low[0] < 0.93
    assert found.high[0] == pytest.approx(0.9 + 0.1 * np.exp(1.645 * 1.2), rel=0.05)


def test_a_scatter_that_rests_on_few_stops_has_the_heavier_tails():
    """The true ratio of the 99.5% points of Student's t with 4 and with 400 degrees is 1.78."""
    stop = {"unmeasured_stop_damage": 1.0, "unmeasured_stop_damage_squares": 1.0}

    def tail(freedom):
        draws = drawn_with([1], (0, 0.1, 0, freedom), **stop)
        return np.quantile(np.abs(np.log(draws / np.median(draws))), 0.99)

    assert 1.2 < tail(4) / tail(400) < 1.78


def test_the_chance_of_being_above_the_median_is_that_of_the_true_order():
    """Of two turbines, by the normal distribution of their difference."""
    found = bounds([np.exp(0.04 * 2**0.5), 1], (0, 0, 0.01))
    assert found.probability_above_median == pytest.approx([0.841, 0.159], abs=0.02)


def test_an_error_that_all_share_leaves_the_order_certain():
    found = bounds([1.1, 1], transfer=(0.15, {}))
    assert found.high[1] > 2
    assert found.probability_above_median.tolist() == [1, 0]


def test_a_turbine_unlike_the_leaders_has_the_wider_interval():
    found = bounds([1, 1], transfer=(0.03, {"T0": 0, "T1": 0.04}))
    assert np.log(found.high) == pytest.approx(1.645 * 4 * np.array([0.03, 0.05]), rel=0.04)


def test_a_silent_day_is_less_certain_than_a_silent_year():
    """Each follows ten years of data, whose mean fills it. Only the silent time is uncertain."""

    def width(days):
        found = bounds([3650 + days], damage_blind=float(days), windows=144 * (3650 + days))
        return np.log((found.high - 3650) / (found.low - 3650))

    assert width(1) == pytest.approx(3.29 * np.log(1 + 3.1**2) ** 0.5, rel=0.02)
    assert width(365) == pytest.approx(3.29 * 3.1 / 365**0.5, rel=0.02)


def test_a_model_that_is_low_on_the_leaders_raises_only_the_upper_bound():
    found = bounds([1], damage_predicted=1.0, damage_compared=2.0)
    assert (found.low[0], found.high[0]) == pytest.approx((1, 2**1.645), rel=0.001)
