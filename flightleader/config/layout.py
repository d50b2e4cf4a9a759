"""Where the turbines stand."""

from dataclasses import dataclass

from flightleader.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """Turbines sorted by name, with their positions east (`x_m`) and north (`y_m`)."""

    turbines: tuple[str, ...]
    x_m: Floats
    y_m: Floats
