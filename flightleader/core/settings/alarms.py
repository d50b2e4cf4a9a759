"""The `alarm_codes` and `events` sections of farm.yaml."""

from typing import Any, Literal

from pydantic import Field, field_validator

from flightleader.core.settings.section import Section

Category = Literal[
    "fault",
    "emergency",
    "grid",
    "environment",
    "maintenance",
    "requested",
    "warning",
    "ok",
    "standby",
    "derating",
    "force_majeure",
    "suspended",
]
EventType = Literal["reset", "corrective", "condition_based", "preventive"]


class AlarmCode(Section):
    """What one code of the alarm log means, and which system and component it concerns."""

    category: Category
    system: str | None = None
    component: str | None = None


class EventSettings(Section):
    """How alarms and maintenance records are joined into events."""

    merge_gap_min: float = Field(default=60, ge=0, le=525_600)
    # With these codes, a stop lasts until the next of them, whatever its alarm's own end.
    back_to_normal: list[str] = []
    # Whether a row without an end lasts only until the turbine's next state.
    state_changes: bool = False
    unknown_codes: Literal["stop", "fault", "ignore"] = "stop"
    # A fault at dusk may wait for the morning's operator. One that holds longer needed a crew.
    longest_reset_h: float = Field(default=12, gt=0)
    shift_h: float = Field(default=12, gt=0, le=24)  # of work a day, in a row that spans nights

    @field_validator("back_to_normal", mode="before")
    @classmethod
    def _one_or_many(cls, codes: Any) -> Any:
        return [codes] if isinstance(codes, str | int) else codes
