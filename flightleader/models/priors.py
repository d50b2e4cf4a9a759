"""What physics says of a load before any is measured: the prior of every relation's mean function.

A mean function is a few terms whose squares add up to the squared DEL, as independent causes do.
Each term is a product of powers of physical quantities, and of curves over the wind speed that
start flat. Every factor, power and curve has a prior mean and spread, from which the leaders' data
then moves it. Unmoved, they are the generic model of a farm without gauges.
docs/explanation/models.md has the formulas.

All spreads are standard deviations of a logarithm. The indicator's `level` is its DEL in production
at rated wind, over the turbulence intensity.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import gamma

import numpy as np

from flightleader.core.clock import WINDOW_S
from flightleader.models.estimate import PARKED, PRODUCTION, STOPS
from flightleader.models.features import ACCELERATION
from flightleader.models.load_constants import THEORY, LoadConstants
from flightleader.models.physics import SWAYS, THRUSTS, USUAL_TURBULENCE, WAKE_TURBULENCE

LEVEL, OVER_WIND = "level", "all terms by wind"
# A turbine's anemometer shows its own hills and wakes, but has an error of its own too. The farm's
# free gusts have neither. We judge the two faults to be of a size, so each source counts by half.
_FREE_GUSTS_SHARE = 0.5


@dataclass(frozen=True)
class PriorCoefficient:
    """A term's logarithm gains `quantity` times a number whose prior is `mean` ± `spread`.

    Without a quantity it gains the number itself. A curve's number depends on the window's wind.
    Terms that use the same name share the number.
    """

    name: str
    mean: float
    spread: float
    quantity: str | None = None
    is_curve: bool = False


Term = list[PriorCoefficient]


def _factor(name: str, size: float, spread: float) -> PriorCoefficient:
    return PriorCoefficient(name, float(np.log(size)), spread)


def _power(quantity: str, mean: float = 1.0, spread: float = 0.0, of: str = "") -> PriorCoefficient:
    return PriorCoefficient(f"power of {quantity} {of}".strip(), mean, spread, quantity)


def _curve(name: str, spread: float) -> PriorCoefficient:
    return PriorCoefficient(name, 0.0, spread, is_curve=True)


def _gusts(wind: str, known: Collection[str], spread: float) -> Term:
    """Return the factor of the wind's standard deviation, the usual one where it isn't measured."""
    if f"{wind}_log_gusts" in known:
        return [_power(f"{wind}_log_gusts", 1, spread)]
    return [_power(f"{wind}_log_usual_gusts")]


def _curtailed(known: Collection[str]) -> Term:
    """Return the factors by which curtailment lowers a load.

    Pitching sheds the mean load, but a gust changes the lift nearly as much as before. So half the
    power takes off about an eighth of the load. With a slower rotor it is more, and near a
    resonance less. Only a leader that was curtailed can show how that varies with the wind.
    """
    kept = [_power("log_power_kept", 0.2, 0.25)] * ("log_power_kept" in known)
    by_wind = PriorCoefficient("curtailed by wind", 0, 0.15, "log_power_kept", is_curve=True)
    return kept + [by_wind] * ("power_given_up" in known)


def _response(constants: LoadConstants, wind: str) -> Term:
    """Return the factors from a gust to its load. The lift changes with the blade's speed."""
    by_wind = _power(f"{wind}_log_wind", constants.gust_wind_power, of="gusts")
    return [_power(f"{wind}_log_rotor_speed"), by_wind]


def _wakes(constants: LoadConstants, wind: str, known: Collection[str]) -> list[Term]:
    """Return the terms of the turbulence that wakes add, and of a wake on one side of the rotor."""
    if "log_wake_core" not in known:
        return []
    unseen = 1.0
    if "own_log_gusts" in known:
        unseen = constants.wake_unseen ** (1 if "log_free_over_own_gusts" in known else 2)
    # What a wake adds is a share of the free wind, and loads the rotor as other gusts do.
    both = [_power("free_log_wind"), *_response(constants, wind), _curve("waked", 0.3)]
    added = _factor("wakes", WAKE_TURBULENCE * constants.wake_turbulence * unseen, 0.7)
    spacing = _power("log_wake_spacing", constants.spacing_power, 0.3)
    # Each blade passes through the wake and out of it once a turn, which no anemometer shows.
    # Weight and yaw error add to that on one side and take from it on the other.
    lopsided = [
        _factor("imbalance", constants.imbalance, 0.7),
        _power("wake_imbalance_side", 0, 0.4),
    ]
    # In rough air a wake mixes sooner, but also meanders more. The leaders say which prevails.
    mixing = [_power("inflow_log_roughness", 0, 0.3, of="wakes")]
    mixing *= "inflow_log_roughness" in known
    return [
        [*both, added, spacing, *mixing, _power("log_wake_core", 1, 0.25)],
        [*both, *lopsided, _power("log_wake_imbalance", 1, 0.25)],
    ]


def _production(constants: LoadConstants, wind: str, known: Collection[str]) -> list[Term]:
    gusts = [*_gusts(wind, known, 0.03), *_response(constants, wind), _curve("gusts", 0.15)]
    # Control and resonance mostly slow a load's growth with turbulence. That, and the share of
    # the next term, can be learned only where the turbulence varied.
    varied = f"{wind}_log_turbulence" in known
    if varied:
        roughness = f"{wind}_log_roughness"
        gusts.append(
            PriorCoefficient("growth", constants.turbulence_power, 0.2, roughness, is_curve=True)
        )
    if "log_free_over_own_gusts" in known:
        gusts.append(_power("log_free_over_own_gusts", _FREE_GUSTS_SHARE, 0.5))
    # Shear, yaw error and weight load the rotor once a turn, however smooth the air.
    turns = [
        _factor("turns", constants.turns, 0.6 * varied),
        _power(f"{wind}_log_rotor_speed"),
        _curve("turning", 0.3 * varied),
    ]
    turns.append(_power(f"{wind}_log_wind", constants.turns_wind_power, 0.4 * varied, of="turns"))
    if "log_shear" in known:
        turns.append(_power("log_shear", 0.8, 0.3))
    terms = [gusts, turns, *_wakes(constants, wind, known)]
    # So that the level is that of both terms together, at rated wind and usual turbulence.
    share = _factor("share of gusts", 1 / np.hypot(1, constants.turns / USUAL_TURBULENCE), 0)
    return [[*term, share, *_curtailed(known)] for term in terms]


def _parked(constants: LoadConstants, wind: str, known: Collection[str]) -> list[Term]:
    # Gusts change the drag by the wind times their size.
    drag = [_factor("drag", constants.drag, 0.5), *_gusts(wind, known, 0.1)]
    drag.append(_power(f"{wind}_log_wind", 1, 0.15, of="drag"))
    # Waves and idling go on in a calm. Offshore, on a tower without a rotor's damping, they can
    # outweigh production; on land they are next to nothing.
    return [drag, [_factor("calm", 0.01, 1.5), _curve("sea", 0.5)]]


_SWING_SPREADS = {"startup": 0.15, "shutdown": 0.15, "emergency": 0.2}
# A rotor turns about this often a second, and the load's standard deviation over its mean is about
# this many times the turbulence: twice, as thrust goes with the wind squared, less what averages
# out over the rotor and what the controller sheds.
_CYCLES_HZ, _LOAD_PER_TURBULENCE = 0.2, 0.8


def _level_over_mean_load(wohler_m: float) -> float:
    """Return the indicator's level over its mean load at rated wind.

    It follows from the DEL of a narrow-band random load, whose ranges have Rayleigh's distribution.
    """
    ranges = 2 * 2**0.5 * (_CYCLES_HZ * gamma(1 + wohler_m / 2)) ** (1 / wohler_m)
    return float(_LOAD_PER_TURBULENCE * ranges)


def _swing_spread(constants: LoadConstants, stop: str) -> float:
    """Return the prior spread of a swing, which is wider where theory and the runs disagree."""
    gap = np.log(getattr(constants, stop) / getattr(THEORY, stop))
    return float(np.hypot(_SWING_SPREADS[stop], gap))


def _swings(
    constants: LoadConstants, wind: str, known: Collection[str], wohler_m: float
) -> list[Term]:
    as_del = (0.5 / WINDOW_S) ** (1 / wohler_m) / _level_over_mean_load(wohler_m)  # half a cycle
    # A brake or a fixed pitch rate adds a part that doesn't follow the thrust.
    thrust = [
        _power(f"{wind}_log_thrust", constants.thrust_power, 0.3),
        _power(f"{wind}_log_wind", 0, 0.15),
    ]
    if "log_power_kept" in known:  # thrust falls with the power
        thrust.append(_power("log_power_kept", 0.8, 0.3))
    if f"{wind}_log_gusts" in known:  # it may stop in a gust, or at any moment
        thrust.append(_power(f"{wind}_log_gust_thrust", 0.5, 0.5))
    if "log_free_over_own_wind" in known:  # one point shows only a part of a wake
        thrust.append(_power("log_wake_thrust", 0, 0.3))
        # The farm's inflow is a second opinion on the rotor's wind, and a worse one.
        thrust.append(_power("log_inflow_over_own_thrust", 0.25, 0.2))
    return [
        [
            _power(f"log_is_{stop}"),
            _factor(stop, as_del * getattr(constants, stop), _swing_spread(constants, stop)),
            *thrust,
            _curve(f"{stop} by wind", 0.1),
        ]
        for stop in STOPS
    ]


def _measured_causes(
    known: Collection[str], sizes: Mapping[str, float], motion: Collection[str]
) -> list[Term]:
    """Return the terms of further causes, each at first a third of the load at its usual size."""
    causes = ("log_wave_height", *(f"log_{name}" for name in ACCELERATION))
    return [
        [PriorCoefficient(name, sizes["load"] - np.log(3) - sizes[name], 1.5), _power(name, 1, 0.1)]
        for name in causes
        if name in known and name not in motion
    ]


# Where the motion is measured, each of its two parts is at first this share of the usual load. The
# causes that it has felt already then count by the next factors, with and without the acceleration.
_MOTION_SHARE, _LEFT_BY_SWAY, _LEFT_BY_THRUST = 0.6, 0.4, 0.8
_BEND_OF_MOTION = 0.05
# A tower's mass and a rotor's lever are the same in a stop as in production. But a few large cycles
# load otherwise than many small ones. These are the factors between the two in the FAST.Farm runs,
# and about how far its turbines differ in them.
_STOP_OVER_PRODUCTION = dict(zip(SWAYS, (0.95, 1.25, 1.35), strict=True)) | dict.fromkeys(
    THRUSTS, 1.35
)
_FROM_PRODUCTION = 0.25


def _with_motion(
    modelled: list[Term], part: str, motion: Mapping[str, float], level: PriorCoefficient
) -> list[Term]:
    """Return the `modelled` terms, made smaller, and one for each measured part of the motion.

    By Newton's law a tower's moment is its height times the thrust, less its top's mass times the
    acceleration. Each part is thus in proportion to what is measured. In production its factor
    goes with the `level`.
    """
    has_sway, has_thrust = (not motion.keys().isdisjoint(each) for each in (SWAYS, THRUSTS))
    left = _LEFT_BY_SWAY if has_sway else _LEFT_BY_THRUST
    if part in STOPS:  # no accelerometer feels the thrust's own step
        left = _LEFT_BY_SWAY if has_thrust else 1.0
        motion = {name: x + np.log(_STOP_OVER_PRODUCTION[name]) for name, x in motion.items()}
    spread, shared = (1.0, [level]) if part == PRODUCTION else (_FROM_PRODUCTION, [])
    measured = [
        [*shared, PriorCoefficient(name, log_factor, spread), _power(name)]
        for name, log_factor in motion.items()
    ]
    return [[*term, _factor("unmeasured", left, 0.6)] for term in modelled] + measured


def prior_terms(
    constants: LoadConstants,
    part: str,
    wind: str,
    known: Collection[str],
    wohler_m: float,
    log_level: float,
    usual_logs: Mapping[str, float],
    motion: Mapping[str, float | None] = {},
) -> list[Term]:
    """Return the terms of the prior for one of `estimate.PARTS`. All stops have the same terms.

    `wind` is "own", "inflow" or "operating", and `known` names the quantities that the terms may
    take. `log_level` is the logarithm of the indicator's level. `usual_logs` has the median of the
    log DEL, as "load", and of each known quantity.

    `motion` names those of `physics.SWAYS` and `physics.THRUSTS` that the load follows. For each it
    has the logarithm of the DEL over that quantity as production has shown it, or None.
    """
    if part == PRODUCTION:
        terms, spread, bend = _production(constants, wind, known), 3.0, 0.25
    elif part == PARKED:
        terms, spread, bend = _parked(constants, wind, known), 0.5, 0.3
    else:
        if not motion.keys().isdisjoint(SWAYS):  # which shows how far each stop overshoots
            constants = replace(constants, **dict.fromkeys(STOPS, THEORY.startup))
        terms, spread, bend = _swings(constants, wind, known, wohler_m), 0.3, 0.15
    level = PriorCoefficient(LEVEL, log_level, spread)
    sizes = {**usual_logs, "load": usual_logs["load"] - log_level}
    terms += _measured_causes(known, sizes, motion)
    if not motion:
        return [[level, _curve(OVER_WIND, bend), *term] for term in terms]
    factors = {
        name: sizes["load"] + np.log(_MOTION_SHARE) - sizes[name] if given is None else given
        for name, given in motion.items()
    }
    # The measured motion holds what changes with the wind, so only the other causes bend freely.
    modelled = [[level, _curve("unmeasured by wind", bend), *term] for term in terms]
    terms = _with_motion(modelled, part, factors, level)
    return [[*term, _curve(OVER_WIND, _BEND_OF_MOTION)] for term in terms]
