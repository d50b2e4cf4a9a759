"""The damage that a component was built to take."""

from dataclasses import dataclass

from flightleader.base.clock import WINDOW_S, YEAR_S
from flightleader.base.errors import InputError
from flightleader.config.farm import Farm
from flightleader.fatigue.sn_curves import capacity, stress_per_load_mpa
from flightleader.ledger.settle import model_for
from flightleader.lifetime.climate import class_damage
from flightleader.models.bundle import Bundle

WINDOWS_PER_YEAR = YEAR_S / WINDOW_S


@dataclass(frozen=True)
class DesignDamage:
    damage: float  # in the ledger's unit
    per_window: float  # spread evenly over the design life
    basis: str
    is_bound: bool = False  # the component takes at least this much
    share_outside: float | None = None  # of a model's integral, from outside its training range


def usable_bundle(farm: Farm, bundle: Bundle | None, indicator: str) -> Bundle:
    problem = model_for(farm, bundle, indicator).problem
    if problem or bundle is None:
        raise InputError(f"it needs a model, and {problem}")
    return bundle.of_type(farm.type_name)


def design_damage(farm: Farm, bundle: Bundle | None, indicator: str) -> DesignDamage:
    """A wind class is integrated once for each bundle. An error's text continues a sentence."""
    if indicator not in farm.config.lifetime.indicators:
        raise InputError(
            "a design DEL or an S-N curve holds for one structure only. Give this type's own, "
            f"under `turbine_types.{farm.type_name}.designs`"
        )
    design, counted = farm.config.lifetime.indicators[indicator], farm.config.indicators[indicator]
    windows, years = design.design_life_years * WINDOWS_PER_YEAR, design.design_life_years
    if design.design_del:
        cycles = design.design_cycles or years * YEAR_S
        damage = cycles * design.design_del**counted.wohler_m
        load = f"{design.design_del:g} {counted.unit}".strip()
        basis = f"a design DEL of {load} for {cycles:.3g} cycles"
        return DesignDamage(damage, damage / windows, basis)
    if curve := design.sn_curve:
        load_range = curve.stress_range_mpa / stress_per_load_mpa(
            counted.unit, curve.section_modulus_m3
        )
        damage = capacity(load_range, curve.cycles, curve.slopes, counted.wohler_m)
        basis = f"an S-N curve of slope {' and '.join(f'{slope:g}' for slope in curve.slopes)}"
        return DesignDamage(damage, damage / windows, basis, is_bound=len(curve.slopes) == 2)
    bundle = usable_bundle(farm, bundle, indicator)
    expected = class_damage(bundle, indicator, farm.turbine, design.wind_class)
    return DesignDamage(
        expected.damage.item() * windows,
        expected.damage.item(),
        f"the model in IEC class {design.wind_class} for {years:g} years",
        share_outside=expected.share_outside.item(),
    )
