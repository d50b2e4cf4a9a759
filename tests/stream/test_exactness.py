"""On real servers, streaming gives the ledger of `run`, whatever happens on the way."""

import random

import pytest

from benchmarks.chaos import stream
from flightleader.store.model_registry import promote
from stack import mishaps
from stack.rig import Rig, assert_same_results

# Each worker's start costs seconds, so the mishaps come in threes, as in `benchmarks.chaos`.
WITH_OWN_BROKER = (mishaps.broker_restart, mishaps.sent_twice, mishaps.late_alarms)
# The outage of the store is in test_worker.py.
OTHERS = [x for x in mishaps.MISHAPS if x not in (*WITH_OWN_BROKER, mishaps.store_outage)]


@pytest.mark.parametrize(
    ("broker", "chosen"),
    [("own_kafka", WITH_OWN_BROKER), *(("kafka", OTHERS[first::4]) for first in range(4))],
    ids=lambda given: given if isinstance(given, str) else "+".join(x.__name__ for x in given),
)
@pytest.mark.stack
def test_the_ledger_equals_that_of_run(broker, chosen, request, influx, trained, case, tmp_path):
    kafka = request.getfixturevalue(broker)
    with Rig(kafka, influx, [case.farm_file], tmp_path, poll_s=0.5) as rig:
        store = rig.store("demo")
        promote(store, trained.bundle)
        rig.start_worker()
        stream(rig, case.messages, chosen, random.Random(0))
        rig.drain(store)
        assert_same_results(store, case.expected)
