"""The `lifetime` section of farm.yaml: what each component was built for, and the site's wind."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from flightleader.config.section import Section

# IEC 61400-1: the yearly mean wind of each class, and the turbulence at 15 m/s of each category.
_CLASS_WIND_M_S = {"I": 10.0, "II": 8.5, "III": 7.5}
_CATEGORY_TURBULENCE = {"A+": 0.18, "A": 0.16, "B": 0.14, "C": 0.12}
WIND_CLASSES = {
    name + category: (wind_m_s, turbulence)
    for name, wind_m_s in _CLASS_WIND_M_S.items()
    for category, turbulence in _CATEGORY_TURBULENCE.items()
}


class SiteWind(Section):
    """The long-term undisturbed wind at hub height."""

    mean_wind_m_s: float = Field(ge=3, le=15)
    weibull_shape: float = Field(default=2.0, ge=1.2, le=4)
    # How often the wind comes from each of equal sectors, clockwise, the first centred on north.
    rose: list[Annotated[float, Field(ge=0)]] | None = Field(default=None, max_length=360)
    turbulence: float | None = Field(default=None, ge=0.02, le=0.4)  # the mean at 15 m/s

    @field_validator("rose")
    @classmethod
    def _has_wind(cls, rose: list[float] | None) -> list[float] | None:
        if rose is not None and not sum(rose):
            raise ValueError("at least one sector must have a share above 0")
        return rose


class SnCurve(Section):
    """Passes through `stress_range_mpa` at `cycles`. With two slopes, that point is the knee."""

    slopes: list[Annotated[float, Field(ge=1, le=25)]] = Field(min_length=1, max_length=2)
    stress_range_mpa: float = Field(ge=0.01, le=1e4)
    cycles: float = Field(ge=1, le=1e12)
    section_modulus_m3: float = Field(ge=1e-9, le=1e3)

    @field_validator("slopes")
    @classmethod
    def _rising(cls, slopes: list[float]) -> list[float]:
        if len(slopes) == 2 and slopes[0] >= slopes[1]:
            raise ValueError("give the slope above the knee first, and a larger one below it")
        return slopes


class Design(Section):
    design_life_years: float = Field(default=20, ge=1, le=100)
    design_del: float | None = Field(default=None, ge=1e-9, le=1e11)  # a range
    design_cycles: float | None = Field(default=None, ge=1, le=1e12)  # else 1 Hz for the life
    wind_class: str | None = None
    sn_curve: SnCurve | None = None
    replaced: dict[str, date] = {}

    @field_validator("wind_class")
    @classmethod
    def _known_class(cls, name: str | None) -> str | None:
        if name is not None and name not in WIND_CLASSES:
            raise ValueError(f"it should be one of {', '.join(WIND_CLASSES)}")
        return name

    @model_validator(mode="after")
    def _one_basis(self) -> Self:
        if [self.design_del, self.wind_class, self.sn_curve].count(None) != 2:
            raise ValueError("give exactly one of design_del, wind_class and sn_curve")
        if self.design_cycles and not self.design_del:
            raise ValueError("design_cycles belongs with design_del")
        # A DEL for 1e7 cycles, taken for a 1 Hz one, would make a tower last 63 times too long.
        stated = self.design_cycles or "design_life_years" in self.model_fields_set
        if self.design_del and not stated:
            raise ValueError(
                "add design_cycles, the number of cycles that design_del stands for, or, if it is "
                "a 1 Hz DEL, design_life_years"
            )
        return self


class LifetimeSettings(Section):
    commissioned: date | None = None
    site_wind: SiteWind | None = None
    indicators: dict[str, Design] = {}

    def for_type(self, designs: dict[str, Design], takes_general: bool) -> Self:
        """A wind class suits any turbine. A design DEL or an S-N curve is of one structure."""
        own = {
            name: designs.get(name, general).model_copy(update={"replaced": general.replaced})
            for name, general in self.indicators.items()
            if name in designs or takes_general or general.wind_class
        }
        return self.model_copy(update={"indicators": own})
