"""The worker's speed and memory on simulated farms: python -m benchmarks.live_service [PART...]

The parts are latency, backlog, month and fleet. Servers, sender and worker share the machine.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
import yaml
from msgspec.structs import replace as changed

from benchmarks.accuracy import run
from flightleader.clock import DAY_US, WINDOW_US, WINDOWS_PER_DAY, Span, to_us
from flightleader.demo import Scenario, benchmark_block, simulate, write_farm
from flightleader.jobs.models import promote
from flightleader.jobs.results import Results
from flightleader.ledger.ranking import TOTALS, TOTALS_SPAN
from flightleader.models.bundle import Bundle
from flightleader.store.base import Store
from flightleader.stream.messages import Outgoing
from flightleader.stream.replay import ALL_TIME, block_messages, table_messages
from flightleader.tables import LOADS, SCADA, Table
from stack.rig import Rig, Worker
from stack.servers import Influx, Kafka

SCENARIO = Scenario(rows=8, columns=10, spacing_d=7, days=31, raw_hours=0, faults=False)
START_US = to_us(SCENARIO.start)
FARMS = 125


def windows(first: int, count: int = 1) -> Span:
    return Span(START_US + first * WINDOW_US, START_US + (first + count) * WINDOW_US)


def settled_until_us(store: Store) -> int:
    column = store.read(TOTALS, TOTALS_SPAN, ["settled_until_ms"])["settled_until_ms"]
    return min(column, default=0) * 1000


def memory_mb(worker: Worker) -> tuple[float, float]:
    """Now, and at its highest."""
    lines = Path(f"/proc/{worker.pid}/status").read_text().splitlines()
    sizes = dict(line.split()[:2] for line in lines if line.startswith("Vm"))
    return int(sizes["VmRSS:"]) / 1024, int(sizes["VmHWM:"]) / 1024


@dataclass
class Bench:
    kafka: Kafka
    influx: Influx
    results: Results
    folder: Path

    def messages(
        self, span: Span, farm: str = "demo", tables: tuple[Table, ...] = (LOADS, SCADA)
    ) -> list[Outgoing]:
        rows = ((table, self.results.store.read(table, span)) for table in tables)
        return [
            message
            for table, part in rows
            for _, message in table_messages(farm, table, part, span)
        ]

    def farm_file(self, name: str, **changes: object) -> Path:
        path = self.results.farm.path
        settings = yaml.safe_load(path.read_text()) | {"name": name, **changes}
        (copy := path.with_name(f"{name}.yaml")).write_text(yaml.safe_dump(settings))
        return copy

    @contextmanager
    def rig(
        self, *farm_files: Path, bundle: Bundle | None = None
    ) -> Iterator[tuple[Rig, list[Store]]]:
        bundle = bundle or self.results.bundle
        assert bundle
        with Rig(self.kafka, self.influx, farm_files, self.folder, grace_s=120) as rig:
            stores = [rig.store(path.stem) for path in farm_files]
            for store in stores:
                promote(store, bundle)
            yield rig, stores

    def latencies_s(self, rig: Rig, store: Store, first: int, count: int) -> list[float]:
        found = []
        for window in range(first, first + count):
            *others, last = self.messages(windows(window))
            rig.send(others)
            started_s = time.perf_counter()
            rig.send([last])
            while settled_until_us(store) < windows(window).end_us:
                time.sleep(0.03)
            found.append(time.perf_counter() - started_s)
        return found

    def latency(self) -> None:
        with self.rig(self.farm_file("demo")) as (rig, (store,)):
            rig.start_worker()
            rig.send(self.messages(windows(0, 100)))
            rig.drain(store)
            seconds = self.latencies_s(rig, store, 100, 60)
            print(
                f"Last frame to totals: median {np.median(seconds):.2f} s, 95th percentile {np.quantile(seconds, 0.95):.2f} s"
            )

    def backlog(self) -> None:
        """Eight indicators, each with a model, so that every channel is counted and estimated."""
        assert self.results.bundle
        block, manifest = benchmark_block(hours=24, channels=8), self.results.bundle.manifest
        models = dict(zip(block.channels, list(manifest.indicators.values()) * 4, strict=True))
        indicators = {
            name: {"wohler_m": model.wohler_m, "unit": model.unit} for name, model in models.items()
        }
        bundle = Bundle.build(changed(manifest, indicators=models), self.results.bundle.graphs)
        day = windows(1, WINDOWS_PER_DAY)
        with self.rig(self.farm_file("demo", indicators=indicators), bundle=bundle) as (
            rig,
            (store,),
        ):
            rig.send(self.messages(day, tables=(SCADA,)))
            time_us = block.time_us - block.time_us[0] + day.start_us
            for leader in self.results.farm.config.leaders:
                samples = replace(block, turbine=leader, time_us=time_us)
                rig.send(message for _, message in block_messages("demo", samples, ALL_TIME, 10))
            started_s = time.perf_counter()
            worker = rig.start_worker()
            rig.drain(store)
            assert (
                store.read(LOADS).filter(pl.col("coverage") == 1).height == 2 * 8 * WINDOWS_PER_DAY
            )
            print(
                f"A day's backlog, the worker's start included: {time.perf_counter() - started_s:.1f} s, peak {memory_mb(worker)[1]:.0f} MB"
            )

    def month(self) -> None:
        with self.rig(self.farm_file("demo")) as (rig, (store,)):
            worker = rig.start_worker()
            for day in range(30):
                timed = 10 if day in (1, 9, 19, 29) else 0
                rig.send(self.messages(windows(day * WINDOWS_PER_DAY, WINDOWS_PER_DAY - timed)))
                rig.wait_until(
                    lambda: (
                        settled_until_us(store) == START_US + (day + 1) * DAY_US - timed * WINDOW_US
                    )
                )
                if timed:
                    cpu_s = worker.metric("process_cpu_seconds_total")
                    seconds = self.latencies_s(
                        rig, store, (day + 1) * WINDOWS_PER_DAY - timed, timed
                    )
                    cpu_s = (worker.metric("process_cpu_seconds_total") - cpu_s) / timed
                    print(
                        "Day {}: {:.2f} s and {:.2f} s of CPU a window, {:.0f} MB, peak {:.0f} MB".format(
                            day + 1, np.median(seconds), cpu_s, *memory_mb(worker)
                        ),
                        flush=True,
                    )

    def fleet(self) -> None:
        names = [f"farm{number}" for number in range(FARMS)]
        with self.rig(*map(self.farm_file, names)) as (rig, stores):
            worker = rig.start_worker()
            for window in range(3):
                messages = [
                    message for name in names for message in self.messages(windows(window), name)
                ]
                started_s = time.perf_counter()
                rig.send(messages)
                for store in stores:
                    while settled_until_us(store) < windows(window).end_us:
                        worker.check()
                        time.sleep(0.3)
                print(
                    f"Window {window + 1} of {FARMS * 80} turbines: {time.perf_counter() - started_s:.1f} s, {memory_mb(worker)[0]:.0f} MB",
                    flush=True,
                )


def main(*parts: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        results = run(write_farm(simulate(SCENARIO), folder / "farm"), folder / "store")
        with Kafka(folder / "kafka") as kafka, Influx(folder / "influx") as influx:
            for part in parts or ("latency", "backlog", "month", "fleet"):
                getattr(Bench(kafka, influx, results, folder), part)()
                sys.stdout.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
