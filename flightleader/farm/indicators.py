"""The `indicators` section of farm.yaml: which loads are counted, and from which channels."""

from pydantic import Field

from flightleader.farm.section import Section


class Indicator(Section):
    wohler_m: float = Field(ge=1, le=25)
    unit: str = ""
    # A load outside these limits can only come from a faulty gauge.
    valid_min: float | None = None
    valid_max: float | None = None

    def channels(self, name: str) -> tuple[str, ...]:
        """The high-rate channels from which the indicator called `name` is made."""
        return (name,)
