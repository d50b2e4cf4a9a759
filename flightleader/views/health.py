"""The health of each turbine's components."""

import polars as pl

from flightleader.core.errors import ChoiceError, SettingsError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.maintenance.health.status import colour_history
from flightleader.store.base import Store
from flightleader.views.choices import selection
from flightleader.views.records import health_of
from flightleader.views.view import view


@view
def health_view(
    farm: Farm,
    store: Store,
    feedback: Feedback,
    turbine: str | None = None,
    signals: bool = False,
    days: bool = False,
    history: bool = False,
) -> tuple[pl.DataFrame, None]:
    """Return a row for each turbine and component, or else for each of its `signals` or `days`.

    With `history` it is a row for each spell of yellow or red.
    """
    if signals + days + history > 1:
        raise ChoiceError("Choose one of --signals, --days and --history.")
    if not farm.config.health.signals:
        raise SettingsError(
            f"{farm.path}: no signal is watched. Add one, as in "
            "`health: {signals: {main_bearing_temperature: {component: main bearing}}}`."
        )
    wanted = selection(farm, turbine)
    with feedback.step("Assessing the signals"):
        found = health_of(farm, store)
    rows = found.days if days else found.status if signals else found.priorities
    return (colour_history(found.days) if history else rows).filter(wanted), None
