"""An indicator's model where none can be fitted to the farm's own leaders.

The next best are a sister farm's model, then simulations of the turbine, then the generic model.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from flightleader.core.settings.farm import Farm
from flightleader.models.bundle import Bundle, IndicatorModel, PowerCheck, Transfer
from flightleader.models.generic import flow_errors, generic_model
from flightleader.models.physics import Quantities
from flightleader.training.dataset import Dataset
from flightleader.training.indicator import usual_damage
from flightleader.training.mean_function import SIMULATED_LEVEL
from flightleader.wind.states import State

# Both are judgements in log DEL. Another site has other shear, air and anemometer settings, which
# moves all loads twice as far as a simulation misses them. Its layout has wakes that the lender's
# leaders never met.
_OTHER_SITE, _OTHER_LAYOUT = 0.12, 0.04
_UNSTATED = "the borrowed model does not state its turbine. Make sure that it is of this type."


@dataclass(frozen=True, eq=False)
class StandIns:
    """What is known of one turbine type, apart from its leaders' loads."""

    farm: Farm
    data: Dataset
    checks: Mapping[str, PowerCheck]
    lender: Bundle | None  # with this type's models as its `indicators`
    windows: int  # in the whole record

    def _flow_errors(self, besides: float = 0.0) -> dict[str, float]:
        return flow_errors(self.farm.layout.turbines, self.checks, besides)

    def _borrowed_model(self, name: str, graphs: dict[str, bytes]) -> IndicatorModel | None:
        if self.lender is None or not (lent := self.lender.manifest.indicators.get(name)):
            return None
        graphs |= {
            relation.graph: self.lender.graphs[relation.graph] for relation in lent.relations
        }
        shared = float(np.hypot(lent.transfer.shared, _OTHER_SITE))
        transfer = Transfer(shared, self._flow_errors(_OTHER_LAYOUT))
        messages = [] if self.lender.manifest.rotors else [_UNSTATED]
        # The lender's leaders and what they met mean nothing here.
        lent = replace(lent, residual_kriging={}, scores=[], capture=[], notes=messages)
        return replace(lent, transfer=transfer, stand_in="borrowed")

    def _generic_model(self, name: str, graphs: dict[str, bytes]) -> IndicatorModel | None:
        # Where a leader has measured all of the record, that total is worth more than an order.
        measured = self.data.measured[name].accepted.sum(axis=0)
        if (measured >= self.windows).any():
            return None
        fleet = self.data.fleet
        running = Quantities(fleet.features, np.nonzero(fleet.states == State.PRODUCTION))
        return generic_model(self.farm, name, self.checks, running, graphs)

    def best(self, name: str, own: IndicatorModel, graphs: dict[str, bytes]) -> IndicatorModel:
        """Return `own`, as trained on this farm, or else the best model to stand in for it."""
        if own.is_fitted_to_leaders:
            return own
        found = self._borrowed_model(name, graphs)
        if found is None and own.can_estimate:
            return replace(own, transfer=Transfer(SIMULATED_LEVEL, self._flow_errors()))
        found = found or self._generic_model(name, graphs)
        if found is None or not (usual := usual_damage(found, graphs, self.data.fleet)):
            return own
        config, inputs = self.farm.config, self.farm.config.inputs
        has_loads = any((config.leaders, inputs.loads, inputs.dels, inputs.simulations))
        is_expected = has_loads and name in config.gauged_indicators
        messages = [f"{own.problem}."] if own.problem and is_expected else []
        return replace(found, screen=own.screen, usual_damage=usual, notes=messages + found.notes)
