"""What derating, types, neighbours and changed leaders cost: python -m benchmarks.real_farms

Each of the yardstick's farms is scored as it is, and again with each of them. An argument gives
another first seed.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from benchmarks.yardstick import outcomes, scenario_of, scores, show
from flightleader.demo import MACHINES, Scenario

FIRST_SEED, FARMS, DAYS = 7000, 20, 60


def variants_of(seed: int) -> Iterator[tuple[str, Scenario]]:
    # Wind from the west, where the neighbours will stand.
    plain = replace(scenario_of(seed), days=DAYS, leaders=None, prevailing_deg=270)
    yield "plain", plain
    yield "derated", replace(plain, derated_turbines=1 / 3, logs_setpoint=bool(seed % 2))
    yield (
        "two types",
        replace(plain, second_machine=MACHINES[(seed + 2) % len(MACHINES)], acceleration=False),
    )
    yield "neighbours", replace(plain, columns=plain.columns + 3, neighbour_columns=3)
    yield "leaders change", replace(plain, leaders_change=True)


def main() -> None:
    first = int(sys.argv[1]) if sys.argv[1:] else FIRST_SEED
    kinds, scenarios = zip(*(x for n in range(FARMS) for x in variants_of(first + n)), strict=True)
    rows = pl.concat(
        outcome.rows.with_columns(kind=pl.lit(kind))
        for kind, outcome in zip(kinds, outcomes(scenarios), strict=True)
    )
    for (kind,), part in rows.group_by("kind", maintain_order=True):
        show(f"{kind}: {FARMS} simulated farms of {DAYS} days, pooled", scores(part))


if __name__ == "__main__":
    main()
