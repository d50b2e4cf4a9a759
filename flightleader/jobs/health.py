"""The health of a farm's components, from a store's observations."""

from collections.abc import Iterable

from flightleader.errors import InputError
from flightleader.events.day_means import SIGNAL_DAYS
from flightleader.events.health import Health, assess
from flightleader.farm.config import Farm
from flightleader.jobs.day_means import day_means
from flightleader.jobs.ledger_state import read_state
from flightleader.ledger.ranking import TOTALS, TOTALS_SPAN
from flightleader.store.base import Store


def check_turbines(farm: Farm, setting: str, names: Iterable[str]) -> None:
    if strangers := [name for name in names if name not in farm.layout.turbines]:
        raise InputError(
            f"{farm.path}: `{setting}` names {strangers[0]!r}, which the layout lacks. Spell it "
            f"as the layout does, such as {farm.layout.turbines[0]!r}."
        )


def health_of(farm: Farm, store: Store) -> Health:
    """It writes nothing, and is quick once `write_summaries` has stored the day means."""
    settings = farm.config.health
    for name, signal in settings.signals.items():
        check_turbines(farm, f"health.signals.{name}.renewed", signal.renewed)
    days = day_means(farm, store, SIGNAL_DAYS) if settings.signals else SIGNAL_DAYS.empty()
    last_us = int(days["time"].to_physical().to_numpy().max(initial=0))
    now_us = max(last_us, read_state(store).extent.end_us)
    ranks = store.read(TOTALS, TOTALS_SPAN, ["rank"])
    return assess(days, settings, farm.layout.turbines, ranks, now_us)
