"""`flightleader demo`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from flightleader.cli.output import AsCsv, AsJson, ConsoleFeedback
from flightleader.cli.run import run
from flightleader.demo import Scenario, simulate, write_farm
from flightleader.errors import InputError

_MARKER = ".flightleader-demo"


def _make_room(folder: Path) -> None:
    """Only what an earlier demo wrote is removed."""
    if (folder / _MARKER).exists():
        for part in ("farm", "store"):
            shutil.rmtree(folder / part, ignore_errors=True)
    elif folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} holds other files. Give --out a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()


def demo(
    out: Annotated[Path, typer.Option(help="Where the farm's files and store go.")] = Path(
        "flightleader-demo"
    ),
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another farm.")] = 1,
    days: Annotated[int, typer.Option(min=2, max=730)] = 60,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Simulate a farm, write its files, and run the main job on them."""
    scenario = Scenario(seed=seed, days=days)
    _make_room(out)
    with ConsoleFeedback().step(f"Simulating {len(scenario.turbines)} turbines for {days} days"):
        farm_file = write_farm(simulate(scenario), out / "farm", with_design=True)
    run(farm_file, str(out / "store"), as_json=as_json, as_csv=as_csv)
