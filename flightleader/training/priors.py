"""What physics says of a load before any is measured: the backbone of every law.

A backbone is a few terms whose squares add up to the squared DEL, as independent causes do. Each
term is a product of powers of physical quantities, and of curves over the wind speed that start
flat. Every factor, power and curve is a belief with a spread, which the leaders' data then moves.

All spreads are standard deviations of a logarithm. The indicator's `level` is its DEL in
production at rated wind, over the turbulence intensity.
"""

from collections.abc import Collection
from dataclasses import dataclass
from math import gamma

import numpy as np

from flightleader.base.clock import WINDOW_S
from flightleader.models.estimate import PARKED, PRODUCTION, STOPS
from flightleader.models.features import ACCELERATION
from flightleader.models.physics import USUAL_TURBULENCE

LEVEL, OVER_WIND = "level", "all terms by wind"


@dataclass(frozen=True)
class Belief:
    """A term's logarithm gains `quantity` times a number believed to be `mean` ± `spread`.

    Without a quantity it gains the number itself. A curve's number depends on the window's wind.
    Terms that use the same name share the number.
    """

    name: str
    mean: float
    spread: float
    quantity: str | None = None
    is_curve: bool = False


Term = list[Belief]


def _factor(name: str, size: float, spread: float) -> Belief:
    return Belief(name, float(np.log(size)), spread)


def _power(quantity: str, mean: float = 1.0, spread: float = 0.0, of: str = "") -> Belief:
    return Belief(f"power of {quantity} {of}".strip(), mean, spread, quantity)


def _curve(name: str, spread: float) -> Belief:
    return Belief(name, 0.0, spread, is_curve=True)


def _gusts(wind: str, known: Collection[str], spread: float) -> Term:
    """The wind's standard deviation, or the usual one where it isn't measured."""
    if f"{wind}_log_gusts" in known:
        return [_power(f"{wind}_log_gusts", 1, spread)]
    return [_factor("turbulence", USUAL_TURBULENCE, 0), _power(f"{wind}_log_wind")]


def _curtailed(known: Collection[str]) -> Term:
    """Pitching sheds the mean load, but a gust changes the lift nearly as much as before.

    So half the power takes off about an eighth of the load. With a slower rotor it is more, and
    near a resonance less. Only a leader that was curtailed can show how that varies with the wind.
    """
    kept = [_power("log_power_kept", 0.2, 0.25)] * ("log_power_kept" in known)
    by_wind = Belief("curtailed by wind", 0, 0.15, "log_power_kept", is_curve=True)
    return kept + [by_wind] * ("power_given_up" in known)


def _production(wind: str, known: Collection[str]) -> list[Term]:
    # A blade's lift changes with a gust in proportion to the blade's speed.
    rotor = _power(f"{wind}_log_rotor_speed")
    gusts = [*_gusts(wind, known, 0.03), rotor, _curve("gusts", 0.15)]
    # Control and resonance mostly slow a load's growth with turbulence. That, and the share of
    # the next term, can be learned only where the turbulence varied.
    varied = f"{wind}_log_turbulence" in known
    if varied:
        gusts.append(Belief("growth", -0.15, 0.2, f"{wind}_log_roughness", is_curve=True))
    if "log_free_over_own_gusts" in known:  # the windward anemometers together are less noisy
        gusts.append(_power("log_free_over_own_gusts", 0, 0.3))
    # Shear, yaw error and weight load the rotor once a turn, however smooth the air.
    turns = [_factor("turns", 0.04, 0.6 * varied), rotor, _curve("turning", 0.3 * varied)]
    turns.append(_power(f"{wind}_log_wind", 0.5, 0.4 * varied, of="turns"))
    # At five diameters a wake adds about 12% of turbulence (IEC 61400-1, Annex D). The turbine's
    # own anemometer shows most of that, but not that the wake covers one side of the rotor.
    added = _factor("wakes", 0.04 if wind == "own" else 0.1, 0.7)
    wake = [added, _power(f"{wind}_log_wind"), rotor, _curve("waked", 0.3)]
    places = ("log_wake_core", "log_wake_left_flank", "log_wake_right_flank")
    wakes = [[*wake, _factor(place, 1, 0.5), _power(place, 1, 0.25)] for place in places]
    terms = [gusts, turns, *(term for term in wakes if term[-1].quantity in known)]
    return [[*term, *_curtailed(known)] for term in terms]


def _parked(wind: str, known: Collection[str]) -> list[Term]:
    # Gusts change the drag by the wind times their size. Feathered blades cover a twentieth of
    # the rotor's disc.
    drag = [_factor("drag", 0.08, 0.5), *_gusts(wind, known, 0.1)]
    drag.append(_power(f"{wind}_log_wind", 1, 0.15, of="drag"))
    # Waves and idling go on in a calm. Offshore, on a tower without a rotor's damping, they can
    # outweigh production; on land they are next to nothing.
    return [drag, [_factor("calm", 0.01, 1.5), _curve("sea", 0.5)]]


# A stop's one large range over the mean load before it, and the spread of that. A start or normal
# stop puts the load on or takes it off, with a little overshoot. An emergency stop does so at
# once, and a sudden step swings an elastic structure twice as far.
_SWINGS = {"startup": (1.1, 0.15), "shutdown": (1.3, 0.15), "emergency": (2.0, 0.2)}
# A rotor turns about this often a second, and the load's standard deviation over its mean is about
# this many times the turbulence: twice, as thrust goes with the wind squared, less what averages
# out over the rotor and what the controller sheds.
_CYCLES_HZ, _LOAD_PER_TURBULENCE = 0.2, 0.8


def _level_over_mean_load(wohler_m: float) -> float:
    """By the DEL of a narrow-band random load, whose ranges follow Rayleigh's distribution."""
    ranges = 2 * 2**0.5 * (_CYCLES_HZ * gamma(1 + wohler_m / 2)) ** (1 / wohler_m)
    return float(_LOAD_PER_TURBULENCE * ranges)


def _swings(wind: str, known: Collection[str], wohler_m: float) -> list[Term]:
    as_del = (0.5 / WINDOW_S) ** (1 / wohler_m) / _level_over_mean_load(wohler_m)  # half a cycle
    # A brake or a fixed pitch rate adds a part that doesn't follow the thrust.
    thrust = [_power(f"{wind}_log_thrust", 1, 0.3), _power(f"{wind}_log_wind", 0, 0.15)]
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
            _factor(stop, as_del * _SWINGS[stop][0], _SWINGS[stop][1]),
            *thrust,
            _curve(f"{stop} by wind", 0.1),
        ]
        for stop in STOPS
    ]


def _measured_causes(known: Collection[str], sizes: dict[str, float]) -> list[Term]:
    """Waves and the tower's sway, each at first a third of the load at its usual `sizes`."""
    causes = ("log_wave_height", *(f"log_{name}" for name in ACCELERATION))
    return [
        [Belief(name, sizes["load"] - np.log(3) - sizes[name], 1.5), _power(name, 1, 0.1)]
        for name in causes
        if name in known
    ]


def prior_terms(
    part: str,
    wind: str,
    known: Collection[str],
    wohler_m: float,
    log_level: float,
    usual_logs: dict[str, float],
) -> list[Term]:
    """`usual_logs` has the median of the log DEL, as "load", and of each known quantity."""
    if part == PRODUCTION:
        terms, spread, bend = _production(wind, known), 3.0, 0.25
    elif part == PARKED:
        terms, spread, bend = _parked(wind, known), 0.5, 0.3
    else:
        terms, spread, bend = _swings(wind, known, wohler_m), 0.3, 0.15
    shared = [Belief(LEVEL, log_level, spread), _curve(OVER_WIND, bend)]
    sizes = usual_logs | {"load": usual_logs["load"] - log_level}
    return [[*shared, *term] for term in terms + _measured_causes(known, sizes)]
