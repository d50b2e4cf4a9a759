"""The load laws of the simulated machines. They differ in form, so that no estimator suits all."""

from flightleader.demo.laws.law import LoadLaw
from flightleader.demo.laws.monopile import Monopile
from flightleader.demo.laws.reference import Reference
from flightleader.demo.laws.shaved import Shaved
from flightleader.demo.laws.storm_rider import StormRider
from flightleader.demo.laws.veteran import Veteran

LAWS: dict[str, LoadLaw] = {
    "reference": Reference(),
    "shaved": Shaved(),
    "monopile": Monopile(),
    "storm_rider": StormRider(),
    "veteran": Veteran(),
}
