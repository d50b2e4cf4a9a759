"""A made-up row of turbines, five diameters apart from west to east, whose energy is known."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

START = datetime(2024, 5, 30, tzinfo=UTC)


def hours(first, last):
    return slice(round(6 * first), round(6 * last))


def curve_kw(wind_m_s):
    return np.where(wind_m_s > 3.5, np.minimum(1.5 * wind_m_s**3, 2000), 0)


class Row:
    """Its arrays are by window and turbine. The wind is from the north, so there are no wakes."""

    def __init__(self, turbines="ABCD", days=4):
        self.turbines, self.shape = turbines, (144 * days, len(turbines))
        self.rng = np.random.default_rng(0)
        swell = 8.5 + 2 * np.sin(np.arange(self.shape[0]) / 11)[:, None]
        self.wind = swell + self.rng.normal(0, 0.03, self.shape)
        self.kept, self.gain = np.ones((2, *self.shape))  # of the power, and of the anemometer
        self.columns = {"nacelle_direction_mean": self.rng.normal(0, 1, self.shape) % 360}

    def mwh(self, turbine, first=0, last=1e6):
        """Return what a turbine could have made between two hours."""
        return curve_kw(self.wind)[hours(first, last), self.turbines.index(turbine)].sum() / 6000

    def scada(self):
        columns = self.columns | {
            "wind_speed_mean": self.wind * self.gain,
            "power_mean": curve_kw(self.wind) * self.kept,
        }
        times = [START + timedelta(minutes=10 * n) for n in range(self.shape[0])]
        keys = pl.DataFrame({"time": times}).join(
            pl.DataFrame({"turbine": list(self.turbines)}), how="cross", maintain_order="left_right"
        )
        rows = keys.with_columns(**{name: values.ravel() for name, values in columns.items()})
        return rows.drop_nans("power_mean")
