"""What the stored results were settled with, and what still has to be settled."""

import msgspec
from msgspec import Struct

from flightleader.clock import Span, merged
from flightleader.farm.config import Farm
from flightleader.models.bundle import checksum
from flightleader.store.base import Store

_RECORD = "ledger-state"


class LedgerState(Struct, frozen=True):
    format_version: int = 1
    settings: str = ""
    model_version: str | None = None
    rescores: int = 0
    extent: Span = Span(0, 0)
    # Stretches whose observations changed. Noted before the change, so a crash forgets none.
    pending: list[Span] = []


def read_state(store: Store) -> LedgerState:
    return store.get_record(_RECORD, LedgerState)


def write_state(store: Store, state: LedgerState) -> None:
    store.put_record(_RECORD, state)


def note_change(store: Store, span: Span) -> None:
    state = read_state(store)
    pending = merged([*state.pending, span])
    if pending != state.pending:
        write_state(store, msgspec.structs.replace(state, pending=pending))


def settings_fingerprint(farm: Farm) -> str:
    """Of all that `settle` reads. Defaults are left out, so new keys leave it as it was."""
    config, layout = farm.config, farm.layout
    settings = config.model_dump(
        include={"turbine": True, "checks": True, "indicators": True}, exclude_defaults=True
    )
    emergencies = {
        code for code, kind in config.alarm_codes.items() if kind.category == "emergency"
    }
    positions = [layout.turbines, layout.x_m.round(2).tolist(), layout.y_m.round(2).tolist()]
    parts = [settings, set(config.leaders), emergencies, positions]
    return checksum(msgspec.json.encode(parts, order="sorted"))[:16]


def model_fingerprint(farm: Farm) -> str:
    """Of the settings without which a trained model no longer holds."""
    config, layout = farm.config, farm.layout
    settings = config.model_dump(include={"turbine", "indicators"}, exclude_defaults=True)
    positions = [layout.turbines, layout.x_m.round().tolist(), layout.y_m.round().tolist()]
    parts = [settings, set(config.leaders), positions]
    return checksum(msgspec.json.encode(parts, order="sorted"))[:16]
