"""Finds fill values: the numbers that loggers write where they have no value."""

import polars as pl

# Runs of nines, the ends of 16- and 32-bit integers, and Campbell's overrange values.
_SIZES = (
    999,
    999.9,
    999.99,
    999.25,
    6999,
    7999,
    9999,
    9999.9,
    9999.99,
    99_999,
    99_999.9,
    999_999,
    9_999_999,
)
_USUAL = {
    sign * size for size in (*_SIZES, 32_767, 32_768, 65_535, 2**31 - 1, 2**31) for sign in (1, -1)
}
_HUGE = 1e30  # 9.99e37 of instruments, 9.97e36 of NetCDF, and the largest float
_SINGLE_PRECISION = 1e-7
# Shares of the other values' range. A real value that happens to be -999 has close company, and
# is seldom the extreme twice.
_APART, _APART_IF_REPEATED = 0.1, 0.02
# In a calm, the wind's mean, its spread and the power may all be 0. A direction or a pitch is not.
_LEAST_ZEROS_IN_A_ROW = 4


def rows_of_zeros(numbers: pl.DataFrame) -> pl.Series:
    """Return whether each row has 0 for every signal, as loggers write while a link is down."""
    # Without the wind to tell, zeros may be a turbine at rest.
    if "wind_speed_mean" not in numbers.columns or not (numbers["wind_speed_mean"] == 0).any():
        return pl.Series([False])
    is_zero = pl.col(pl.Float64) == 0
    is_fill = pl.all_horizontal(
        is_zero.fill_null(True), pl.col("wind_speed_mean").is_not_null()
    ) & (pl.sum_horizontal(is_zero) >= _LEAST_ZEROS_IN_A_ROW)
    return numbers.select(is_fill).to_series()


def _looks_like_one(value: float) -> bool:
    is_usual = abs(value) >= _SIZES[0] and any(
        abs(value - usual) <= _SINGLE_PRECISION * abs(usual) for usual in _USUAL
    )
    return is_usual or _HUGE <= abs(value) < float("inf")


def may_hold_one(values: pl.Series) -> bool:
    """Return whether the least or greatest of `values` looks like a fill value."""
    return any(_looks_like_one(x) for x in (values.min(), values.max()) if isinstance(x, float))


def fill_values(values: pl.Series) -> list[float]:
    """Return those of the usual fill values that lie apart from all the rest of `values`."""
    suspects: dict[float, float] = {}  # with how far apart each must be
    while values.count():
        ends: tuple[float, float] = values.min(), values.max()  # type: ignore[assignment]
        if not (found := [end for end in ends if _looks_like_one(end)]):
            middle, width = (ends[0] + ends[1]) / 2, ends[1] - ends[0]
            return [x for x, apart in suspects.items() if abs(x - middle) > (0.5 + apart) * width]
        suspects |= {x: _APART_IF_REPEATED if (values == x).sum() > 1 else _APART for x in found}
        values = values.filter(~values.is_in(found))
    # With nothing to compare, a steady 999 may be a power.
    return [value for value in suspects if value < 0 or value >= _HUGE]
