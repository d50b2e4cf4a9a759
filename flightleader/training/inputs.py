"""The sets of signals that relations may go by."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import polars as pl

from flightleader.core.settings.indicators import LoadKind
from flightleader.models.envelope import BAND
from flightleader.models.estimate import PARKED, PRODUCTION, STOPS
from flightleader.models.features import ACCELERATION, OPERATION, WAKE, WAVES
from flightleader.models.physics import SWAYS, THRUSTS, Quantities
from flightleader.training.dataset import Examples, WindowSample
from flightleader.wind.states import State

_WAKES = (
    *WAKE,
    *("log_wake_core", "inflow_log_roughness"),
    *("log_wake_imbalance", "wake_imbalance_side"),
    *("wake_aim", "wake_offset", "wake_nearness", "wake_side"),
)
_ACCELERATION = tuple(f"log_{name}" for name in ACCELERATION)
# Only mean functions and envelopes take these. To a residual they would repeat another input.
_NOT_FOR_RESIDUALS = (
    "log_gusts",
    "log_wake",
    "log_roughness",
    "wake_side",
    "imbalance_side",
    "log_wave_height",
    "log_power_kept",
)
_FOR_ENVELOPES = (
    *("wake_core", "wake_side", "wake_deficit", "log_wave_height", "log_shear"),
    *(*_ACCELERATION, *SWAYS, *THRUSTS),
)
_STEEL_UP_TO_M = 7  # halfway between the two exponents at which the thrust is counted


@dataclass(frozen=True)
class SignalSet:
    """The quantities that one relation takes. `title` ends the relation's name."""

    title: str
    wind: str  # its source: see `models.physics`
    names: tuple[str, ...]
    motion: tuple[str, ...] = ()  # those of the names that the load follows by Newton's law

    @property
    def of_residual(self) -> list[str]:
        """Return the names of the residual's inputs, with the wind first."""
        rest = (name for name in self.names if not any(x in name for x in _NOT_FOR_RESIDUALS))
        return [f"{self.wind}_wind", *rest]

    @property
    def of_envelope(self) -> list[str]:
        """Return the names of the envelope's axes.

        Power and pitch are among them even where no relation takes them: a derated turbine differs.
        """
        axes = [f"{self.wind}_log_turbulence"] * (f"{self.wind}_log_gusts" in self.names)
        axes += [name for name in self.names if name in _FOR_ENVELOPES]
        shares = ["power_share", "pitch_share"] if self.wind != "inflow" else []
        return [*axes, f"{self.wind}_log_wind", *shares]

    def among(self, known: Collection[str]) -> "SignalSet":
        """Return the set with only those of its quantities that are `known`."""
        return SignalSet(self.title, self.wind, tuple(name for name in self.names if name in known))

    def plus(self, title: str, names: tuple[str, ...], is_motion: bool = False) -> "SignalSet":
        """Return the set with a further group of quantities, and that group's title in its own."""
        joint = " and" if self.title.startswith(", with") else ", with"
        motion = names if is_motion else self.motion
        return SignalSet(f"{self.title}{joint} {title}", self.wind, (*self.names, *names), motion)


def _with_gusts(wind: str) -> tuple[str, ...]:
    return f"{wind}_log_turbulence", f"{wind}_log_gusts"


_OWN = (*_with_gusts("own"), "log_free_over_own_gusts", "log_free_over_own_wind")
_CURTAILED = ("log_power_kept", "power_given_up")
# In order of preference. The later ones serve windows that lack a signal.
_CASCADE = (
    SignalSet("", "own", (*_OWN, *_WAKES, *_CURTAILED)),
    SignalSet(", from inflow", "inflow", (*_with_gusts("inflow"), *_WAKES, *_CURTAILED)),
    SignalSet(", from own signals", "own", (*_OWN, *_CURTAILED)),
    SignalSet(", from wind speed", "inflow", _CURTAILED),
    SignalSet(", from operating signals", "operating", OPERATION),
)
# Each joins the first set of a part if it helps on held-out windows.
_EXTRAS = {
    "acceleration": _ACCELERATION,
    "shear": ("log_shear",),
    "waves": ("log_wave_height", *WAVES),
    "operating signals": OPERATION,
}
_EXTRAS_OF = {PRODUCTION: tuple(_EXTRAS), PARKED: ("acceleration", "waves")}

# A signal is used if the examples nearly always have it, and the fleet mostly. Masts and buoys
# have gaps.
_MOST_MISSING_IN_TRAINING, _MOST_MISSING = 0.2, 0.5
# Ten minutes at one point tell the turbulence to about 7%. Where it varies hardly more than that,
# as in design simulations, a fit would take that noise for a sign that turbulence doesn't matter.
_LEAST_TURBULENCE_SPREAD = 0.1
_LEAST_CURTAILED_WINDOWS = 72  # half a day; fewer can't show more than one number


def _turbulence_varies(in_training: Quantities, wind: str) -> bool:
    rows = pl.DataFrame(
        {x: in_training[f"{wind}_{x}"] for x in ("wind", "log_turbulence")}
    ).drop_nans()
    turbulence = pl.col("log_turbulence")
    within_band = turbulence - turbulence.mean().over((pl.col("wind") / BAND).round())
    return (rows.select(within_band.std()).item() or 0) > _LEAST_TURBULENCE_SPREAD


def known_names(training_examples: Examples, fleet: WindowSample, kind: LoadKind) -> set[str]:
    """Return the names of the quantities to learn from.

    Both the examples and the fleet must have them, since one that only the leaders have is no use
    for the others.
    """
    in_training = training_examples.only(training_examples.in_parts([PRODUCTION])).quantities
    is_ungauged = ~np.isin(fleet.turbines, training_examples.leader_names)
    reporting = (fleet.states != State.UNKNOWN) & (is_ungauged | ~is_ungauged.any())
    usual = Quantities(fleet.features, np.nonzero(reporting if reporting.any() else ~reporting))
    names = {name for inputs in _CASCADE for name in (f"{inputs.wind}_wind", *inputs.names)}
    known = {
        name
        for name in names.union(*_EXTRAS.values(), SWAYS, THRUSTS)
        if np.isnan(in_training[name]).mean()
        < (_MOST_MISSING if "wave" in name or name == "log_shear" else _MOST_MISSING_IN_TRAINING)
        and np.isnan(usual[name]).mean() < _MOST_MISSING
    }
    if not _turbulence_varies(in_training, "own" if "own_log_gusts" in known else "inflow"):
        known -= {"own_log_turbulence", "inflow_log_turbulence", "log_free_over_own_gusts"}
    # Smooth air comes with strong shear, whose load on a blade would pass for the wake's.
    if kind == "blade_flapwise" or "inflow_log_turbulence" not in known:
        known -= {"inflow_log_roughness"}
    if np.count_nonzero(in_training["power_given_up"]) < _LEAST_CURTAILED_WINDOWS:
        known -= {"power_given_up"}
    is_alone = len(fleet.turbines) == 1 and not np.nan_to_num(fleet.features["wake_core"]).any()
    return known - set(_WAKES) if is_alone else known


def cascade(part: str, known: Collection[str]) -> list[SignalSet]:
    """Return a part's sets of signals in order of preference, as far as those are `known`.

    Wakes act on a parked or stopping rotor by its wind, so only production takes them.
    """
    if part != PRODUCTION:
        known = set(known) - {
            *_WAKES,
            *OPERATION,
            *(_CURTAILED if part == PARKED else _CURTAILED[1:]),
        }
    sets = (inputs.among(known) for inputs in _CASCADE if f"{inputs.wind}_wind" in known)
    distinct: dict[tuple[str, tuple[str, ...]], SignalSet] = {}
    for inputs in sets:
        distinct.setdefault((inputs.wind, inputs.names), inputs)
    return list(distinct.values())


def with_motion(
    inputs: SignalSet, part: str, kind: LoadKind, wohler_m: float, known: Collection[str]
) -> list[SignalSet]:
    """Return `inputs`, and before it the sets with what the turbines measure of this kind of load.

    These need no trial, as physics says that they matter. The set with counted cycles comes first.
    """
    counted_thrust = [THRUSTS[wohler_m > _STEEL_UP_TO_M]] * (part != PARKED)
    sway = [name for name in SWAYS[1:] if name in known][:1] * (kind == "tower_fore_aft")
    groups = {"acceleration": [*sway, *[THRUSTS[-1]] * (part == PRODUCTION and bool(sway))]}
    if kind in ("tower_fore_aft", "blade_flapwise"):
        counted_sway = [SWAYS[0]] if sway and SWAYS[0] in known else sway
        groups["1 Hz signals"] = [*counted_sway, *counted_thrust]
    sets = [inputs]
    for title, names in groups.items():
        usable = tuple(name for name in names if name in known)
        if not {*usable} <= {*sets[0].motion}:
            sets.insert(0, inputs.plus(title, usable, is_motion=True))
    return sets


def extras(part: str, known: Collection[str], besides: SignalSet) -> dict[str, tuple[str, ...]]:
    """Return by title the optional groups of `known` quantities that the set `besides` lacks."""
    titles = ("acceleration",) if part in STOPS else _EXTRAS_OF[part]
    new = set(known) - set(besides.names)
    if not set(besides.motion).isdisjoint(SWAYS):
        new -= set(_ACCELERATION)
    found = {title: tuple(name for name in _EXTRAS[title] if name in new) for title in titles}
    return {title: names for title, names in found.items() if names}
