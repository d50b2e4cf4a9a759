"""The simulated farm."""

from flightleader.demo.control import MACHINES
from flightleader.demo.faults import PlantedFault
from flightleader.demo.files import write_farm
from flightleader.demo.samples import benchmark_block
from flightleader.demo.scenario import Scenario
from flightleader.demo.simulator import SimulatedFarm, simulate

__all__ = [
    "MACHINES",
    "PlantedFault",
    "Scenario",
    "SimulatedFarm",
    "benchmark_block",
    "simulate",
    "write_farm",
]
