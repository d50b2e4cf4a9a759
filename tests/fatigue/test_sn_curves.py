import numpy as np
import pytest

from flightleader.base.errors import InputError
from flightleader.fatigue.rainflow import count_cycles
from flightleader.fatigue.sn_curves import capacity, stress_per_load_mpa


def ledger_damage(ranges, wohler_m):
    """Of a signal that has one whole cycle of each range."""
    signal = np.append(np.column_stack([np.zeros(len(ranges)), ranges]), 0)
    return count_cycles(signal, [wohler_m]).damage[0]


def miner(ranges, knee, slopes):
    return sum((r / knee) ** slopes[0 if r > knee else -1] / 5e6 for r in ranges)


RANGES = np.random.default_rng(0).rayleigh(20, 500)


def test_one_slope_equals_miners_sum():
    used = ledger_damage(RANGES, 4) / capacity(50, 5e6, [4], 4)
    assert used == pytest.approx(miner(RANGES, 50, [4]))


@pytest.mark.parametrize("wohler_m", [3, 4, 5])
@pytest.mark.parametrize("knee", [10, 50, 200])
def test_two_slopes_never_understate(wohler_m, knee):
    used = ledger_damage(RANGES, wohler_m) / capacity(knee, 5e6, [3, 5], wohler_m)
    assert used >= miner(RANGES, knee, [3, 5]) * (1 - 1e-12)


def test_two_slopes_are_exact_on_the_counted_branch_and_off_by_the_stated_factor_elsewhere():
    exact = ledger_damage(RANGES, 5) / capacity(200, 5e6, [3, 5], 5)
    assert exact == pytest.approx(miner(RANGES, 200, [3, 5]))
    bound = ledger_damage([50], 4) / capacity(200, 5e6, [3, 5], 4)
    assert bound == pytest.approx(4 * miner([50], 200, [3, 5]))


@pytest.mark.parametrize("slopes", [[3], [5, 9]])
def test_another_slope_is_refused(slopes):
    with pytest.raises(InputError, match="wohler_m 4"):
        capacity(50, 5e6, slopes, 4)


def test_stress_needs_a_moment():
    assert stress_per_load_mpa("kN-m", 0.5) == pytest.approx(0.002)
    with pytest.raises(InputError, match="microstrain"):
        stress_per_load_mpa("microstrain", 0.5)
