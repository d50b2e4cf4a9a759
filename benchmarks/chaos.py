"""Seeded runs that mix the mishaps: python -m benchmarks.chaos [RUNS [FIRST_SEED]]

Each run streams a simulated farm through three random mishaps and compares it with `run`.
"""

import random
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.yardstick import run
from flightleader.base.feedback import Feedback
from flightleader.demo import Scenario, simulate, write_farm
from flightleader.pipeline.models import promote
from flightleader.schema.ledger import WINDOWS
from flightleader.stream.replay import file_messages, in_time_order
from stack.mishaps import MISHAPS, with_emergency_alarms
from stack.rig import Rig, assert_same_results
from stack.servers import Influx, Kafka


def main(runs: int = 100, first_seed: int = 0) -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        Kafka(Path(scratch, "kafka")) as kafka,
        Influx(Path(scratch, "influx")) as influx,
    ):
        scenario = replace(Scenario(), rows=2, columns=3, days=3, raw_hours=4)
        farm_file = write_farm(with_emergency_alarms(simulate(scenario)), Path(scratch, "farm"))
        expected = run(farm_file, Path(scratch, "expected"))
        assert expected.bundle
        print(expected.store.read(WINDOWS).filter(load_case="emergency").height, "emergency stops")
        timed = in_time_order(file_messages(expected.farm, Feedback()))
        messages, exact = [message for _, message in timed], 0
        for seed in range(first_seed, first_seed + runs):
            chance = random.Random(seed)
            chosen = chance.sample(MISHAPS, 3)
            cuts = [
                0,
                *(int(len(messages) * (third + chance.uniform(-0.3, 0.3)) / 3) for third in (1, 2)),
                len(messages),
            ]
            with Rig(kafka, influx, [farm_file], Path(scratch, str(seed))) as rig:
                store = rig.store(scenario.name)
                promote(store, expected.bundle)
                rig.start_worker()
                for place, mishap in enumerate(chosen):
                    mishap(rig, messages[cuts[place] : cuts[place + 1]], chance)
                rig.drain(store)
                try:
                    assert_same_results(store, expected.store)
                    exact, verdict = exact + 1, "exact"
                except AssertionError as error:
                    verdict = f"WRONG: {error}"
            print(seed, *(mishap.__name__ for mishap in chosen), verdict, flush=True)
        print(f"{exact} of {runs} exact")
        sys.exit(exact != runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
