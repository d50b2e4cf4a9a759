"""S-N curves, as the Σ n·rangeᵐ at which Miner's sum reaches 1."""

from flightleader.base.errors import InputError

_NEWTON_METRES = {"Nm": 1.0, "kNm": 1e3, "MNm": 1e6}


def stress_per_load_mpa(unit: str, section_modulus_m3: float) -> float:
    """The bending stress that one `unit` of moment causes."""
    bare = "".join(letter for letter in unit if letter not in " -·*.")
    if bare not in _NEWTON_METRES:
        raise InputError(
            f"an S-N curve needs a bending moment, and the indicator's unit is {unit!r}. "
            f"Give its `unit` as one of {', '.join(_NEWTON_METRES)}"
        )
    return _NEWTON_METRES[bare] / section_modulus_m3 / 1e6


def capacity(load_range: float, cycles: float, slopes: list[float], wohler_m: float) -> float:
    """For a curve through (`cycles`, `load_range`), which is its knee if it has two slopes.

    Exact for one slope. With two, a cycle of s times the knee's range does min(s^m1, s^m2) / cycles
    of damage. That is at most s^m / cycles for any m between them, so the result is a lower bound.
    """
    if not slopes[0] <= wohler_m <= slopes[-1]:
        wanted = " to ".join(f"{slope:g}" for slope in slopes)
        raise InputError(
            f"DELs counted with wohler_m {wohler_m:g} say nothing certain of an S-N curve with "
            f"slope {wanted}. Add an indicator whose wohler_m is {wanted}"
        )
    return float(cycles * load_range**wohler_m)
