from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from flightleader.core.clock import DAY_US, Span, to_us
from flightleader.core.tables.events import STOPS
from flightleader.core.tables.ledger import WINDOWS
from flightleader.maintenance.energy import energy_days
from flightleader.maintenance.reliability.availability import availability, periods_of, turbine_days

START = datetime(2024, 1, 1, tzinfo=UTC)


def one_day(metered_h, *stops):
    """Return the availability of a day with 9,000 kWh in its first `metered_h` of running."""
    span = Span(to_us(START), to_us(START) + DAY_US)
    rows = [
        {"time": at(first), "end": at(last), "turbine": "T1", "category": category}
        for first, last, category, _ in stops
    ]
    stopped_kw = {
        window: lost_kwh and lost_kwh / (last - first)
        for first, last, _, lost_kwh in stops
        for window in range(6 * first, 6 * last)
    }
    running = [window for window in range(144) if window not in stopped_kw][: 6 * metered_h]
    power_kw = dict.fromkeys(running, 6 * 9000 / len(running))
    windows = [
        {
            "time": at(window / 6),
            "turbine": "T1",
            "power_kw": power_kw.get(window),
            "available_kw": (power_kw | stopped_kw).get(window),
        }
        for window in range(144)
    ]
    stopped, periods = STOPS.conform(pl.DataFrame(rows)), periods_of({"T1": span})
    energy = energy_days(WINDOWS.conform(pl.DataFrame(windows)), stopped, stopped.clear(), span)
    days = turbine_days(stopped, periods, periods.clear())
    return availability(days, energy, [pl.col("turbine")]).row(0, named=True)


def at(hours):
    return START + timedelta(hours=hours)


def test_by_energy():
    found = one_day(24, (0, 2, "fault", 600), (4, 6, "grid", 400))
    assert (found["availability_energy"], found["technical_energy"]) == pytest.approx((0.9, 0.94))


def test_a_little_unknown_loss_goes_to_its_own_category():
    found = one_day(24, (0, 4, "fault", 800), (5, 6, "grid", None))
    assert (found["out_of_electrical_spec_kwh"], found["unpriced_h"]) == pytest.approx((200, 1))


def test_too_little_data_gives_no_figure():
    assert one_day(12, (0, 2, "fault", 600))["availability_energy"] is None
    assert one_day(24, (0, 2, "fault", None))["availability_energy"] is None
