"""Renews a model's calibration when a sensor has changed, and leaves its relations as they are.

The leaders' loads can't show that another turbine has a new anemometer or encoder. So this does not
wait for a challenger to win, nor for any gauge to report.
"""

from functools import partial

from msgspec.structs import replace

from flightleader.core.clock import DAY_US, Span, iso
from flightleader.core.feedback import Feedback
from flightleader.core.settings.farm import Farm
from flightleader.jobs.model_lineage import copy_lineage
from flightleader.models.bundle import Bundle
from flightleader.pipeline.steps.ledger import read_observations
from flightleader.store.model_registry import days_with_data, promote, read_promotions
from flightleader.store.withdrawals import InUse

_SAME_STEP_US = 2 * DAY_US  # more data may move a step's date a little


def renew_calibration(
    farm: Farm, store: InUse, current: Bundle, data_range: Span, feedback: Feedback, is_new: bool
) -> tuple[Bundle, str] | None:
    """Promote the current model with a new calibration, if the data has a step that it lacks.

    Return that model and a sentence that names the steps, or None if the current one stays. A
    current model that `is_new` was never in use, and gives up its place.
    """
    from flightleader.training.train import calibrate  # most commands never load the training

    old = current.manifest.calibration
    days = days_with_data(store, data_range)
    new = calibrate(farm, data_range, days, partial(read_observations, store), feedback)
    known = old.step_times_us
    steps = [
        f"{turbine}'s {signal} on {iso(time_us)[:10]}"
        for signal, turbine, time_us in sorted(new.step_times_us)
        if not any(
            x[:2] == (signal, turbine) and abs(x[2] - time_us) < _SAME_STEP_US for x in known
        )
    ]
    # The relations were fitted to the mast's wind as the old factors gave it.
    manifest = replace(current.manifest, calibration=replace(new, mast_transfer=old.mast_transfer))
    bundle = Bundle.build(manifest, current.graphs)
    if not steps or bundle.version in read_promotions(store).rejected:
        return None
    copy_lineage(store, current.version, bundle.version)
    promote(store, bundle, instead_of=current.version if is_new else None)
    return bundle, f"Its calibration is renewed, for a step in {' and in '.join(steps)}."
