"""The `reliability` section of farm.yaml."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from flightleader.core.settings.section import Section

FailureType = Literal["reset", "corrective", "condition_based"]


class Prior(Section):
    """A failure rate known from elsewhere, and how much it counts beside the farm's records."""

    rate: float = Field(gt=0)  # per turbine-year
    weight_years: float = Field(gt=0)  # the turbine-years of own records that it is worth


class ReliabilitySettings(Section):
    """What counts as a failure, over which period, and with which prior rates."""

    # A reset counts only if a fault or an emergency stopped the turbine.
    failure_types: list[FailureType] = Field(default=["corrective", "reset"], min_length=1)
    confidence: float = Field(default=0.9, ge=0.5, lt=1)
    # What the alarm log covers. The last day is left out.
    log_from: date | None = None
    log_to: date | None = None
    leave_out: list[str] = []
    priors: dict[Literal["system", "component", "repair_class"], dict[str, Prior]] = {}

    @model_validator(mode="after")
    def _log_in_order(self) -> Self:
        if self.log_from and self.log_to and self.log_from >= self.log_to:
            raise ValueError("`log_to` must be later than `log_from`")
        return self
