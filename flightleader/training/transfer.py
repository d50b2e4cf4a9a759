"""The error of taking the relation of production from the leaders to each other turbine."""

import numpy as np

from flightleader.core.arrays import Floats
from flightleader.models.bundle import Transfer
from flightleader.models.estimate import PART_OF_CASE, PARTS, PRODUCTION
from flightleader.models.met_wakes import share_kept
from flightleader.models.physics import Quantities
from flightleader.training.dataset import Examples, WindowSample
from flightleader.training.relation import Fit

# The leaders' data stand behind the residual, but no physics does. So a third of what it adds to a
# turbine and not to them is in doubt. In a wake that they never met, the log DEL is off by a tenth.
# Both are round numbers that suit our simulated farms and those of DTU's surrogates alike.
_DOUBTED_SHARE, _IN_UNMET_WAKES = 1 / 3, 0.1
# Each window's own doubt holds a part of the error that all share, so that counts here by half.
_NOT_IN_WINDOWS = 0.5


def _errors_of_total(fit: Fit, windows: Quantities, wohler_m: float) -> Floats | None:
    """Return the error in log DEL by each independent cause, as a mean weighted by damage.

    Return None if no window has the features.
    """
    windows = windows.only(windows.have(fit.features))
    if not len(log_del := fit.log_del(windows)):
        return None
    residual = log_del - fit.mean_function.log_del(windows)
    met = fit.residuals[-1].met_wakes if fit.residuals else None
    unmet = 0 * log_del if met is None else 1 - share_kept(met, windows)
    causes = fit.mean_function.errors(windows), _DOUBTED_SHARE * residual, _IN_UNMET_WAKES * unmet
    shares = np.exp(wohler_m * (log_del - log_del.max()))
    return np.asarray(shares @ np.column_stack(causes) / shares.sum())


def fit_transfer(fit: Fit, leaders: Examples, fleet: WindowSample) -> Transfer:
    """Return the standard uncertainty in log DEL that all turbines share, and each one's own.

    A turbine that meets what the leaders met shares their error, and has no other. Where it meets
    other wakes or winds, what is left of the spread of the mean function's coefficients counts, and
    so does the residual.
    """
    running = leaders.only(leaders.in_parts([PRODUCTION])).quantities
    if (of_leaders := _errors_of_total(fit, running, leaders.wohler_m)) is None:
        return Transfer()
    by_turbine = {}
    for column, turbine in enumerate(fleet.turbines):
        rows = np.flatnonzero(PART_OF_CASE[fleet.cases[:, column]] == PARTS.index(PRODUCTION))
        windows = Quantities(fleet.features, (rows, np.full(len(rows), column)))
        if (own := _errors_of_total(fit, windows, leaders.wohler_m)) is not None:
            by_turbine[turbine] = round(float(np.linalg.norm(own - of_leaders)), 5)
    shared = _NOT_IN_WINDOWS * np.linalg.norm(of_leaders[:-2])  # of the mean function's causes
    return Transfer(round(float(shared), 5), by_turbine)
