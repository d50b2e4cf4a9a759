"""`flightleader init`: a first farm.yaml, from a layout and a sample of the SCADA export."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from flightleader.base.errors import InputError
from flightleader.base.wording import listed
from flightleader.cli.output import ConsoleFeedback
from flightleader.config.farm import TurbineType
from flightleader.config.inputs import TableFormat
from flightleader.config.layout import Layout
from flightleader.readers.farm_file import load_farm
from flightleader.readers.guesses import ScadaGuess, guess_scada
from flightleader.readers.layouts import read_layout
from flightleader.readers.observations import read_scada

_MOST_LISTED = 100


def _scalar(text: str) -> str:
    """`text` as YAML reads it back, wherever it stands."""
    if re.fullmatch(r"[A-Za-z_][\w./-]*", text) and text.lower() != "null":
        return text
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _relative(path: Path, out: Path) -> str:
    try:
        return _scalar(Path(os.path.relpath(path.resolve(), out.resolve().parent)).as_posix())
    except ValueError:  # on another drive
        return _scalar(path.resolve().as_posix())


def _turbine_lines(diameter_m: float | None, power_kw: float | None) -> Iterator[str]:
    if diameter_m is None and power_kw is None:
        yield "# Fatigue needs this section. Fill it in from the turbine's data sheet."
        yield from ("# turbine:", "#   rotor_diameter_m:", "#   rated_power_kw:")
        return
    try:
        TurbineType.model_validate({"rotor_diameter_m": diameter_m, "rated_power_kw": power_kw})
    except ValidationError as error:
        problem = error.errors()[0]
        cause = "is needed too" if problem["input"] is None else problem["msg"].lower()
        raise InputError(f"--{str(problem['loc'][0]).replace('_', '-')}: {cause}.") from None
    yield from (
        "turbine:",
        f"  rotor_diameter_m: {diameter_m:g}",
        f"  rated_power_kw: {power_kw:g}",
    )


def _scada_lines(guess: ScadaGuess, layout: Layout) -> Iterator[str]:
    yield "# timezone: Europe/Berlin  # of stamps that state none; otherwise UTC"
    yield "# stamp: end  # if a stamp marks the end of its 10 minutes"
    yield "# date_order: day_first  # if dates such as 01/02/2024 leave it open"
    if "turbine" not in guess.recognised | guess.guessed and len(layout.turbines) > 1:
        yield f"# turbine: {_scalar(layout.turbines[0])}  # unless each file or its name tells"
    if guess.strangers:
        yield "# The layout lacks these turbines. Give the layout's name for each."
        yield "# turbine_names:"
        yield from (f"#   {_scalar(name)}:" for name in guess.strangers[:_MOST_LISTED])
    if guess.recognised:
        yield "# Read without a map:"
        yield from (f"#   {name}: {_scalar(title)}" for name, title in guess.recognised.items())
    if guess.guessed:
        yield "columns:  # Guessed: check each. Unless stated, units are m/s, kW, rpm, deg, m/s2."
    for name, column in guess.guessed.items():
        title = _scalar(column.column)
        yield f"  {name}: " + (
            f"{{column: {title}, unit: {column.unit}}}" if column.unit else title
        )
    if guess.unused:
        yield "# Not used. Map any that you need, as in `pitch_mean: ITS_NAME` under `columns`."
        yield from (f"#   {_scalar(title)}" for title in guess.unused[:_MOST_LISTED])


def init(
    layout_file: Annotated[
        Path, typer.Argument(metavar="LAYOUT", help="Turbine positions: a table or a windIO file.")
    ],
    sample: Annotated[Path, typer.Argument(help="One file of 10-minute SCADA statistics.")],
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("farm.yaml"),
    name: Annotated[str | None, typer.Option(help="The farm's name.")] = None,
    rotor_diameter_m: Annotated[float | None, typer.Option(help="Rotor diameter.")] = None,
    rated_power_kw: Annotated[float | None, typer.Option(help="Rated power.")] = None,
    leaders: Annotated[
        list[str] | None, typer.Option("--leader", help="A turbine with load sensors. May repeat.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Draft a farm.yaml from a layout and a sample of the SCADA export."""
    if out.resolve() in (layout_file.resolve(), sample.resolve()):
        raise InputError(f"{out} is one of the inputs. Choose another --out.")
    if out.exists() and not force:
        raise InputError(f"{out} exists. Choose another --out, or replace it with --force.")
    feedback, leaders = ConsoleFeedback(), list(dict.fromkeys(leaders or []))
    turbine_lines = list(_turbine_lines(rotor_diameter_m, rated_power_kw))
    layout = read_layout(layout_file, TableFormat())
    for leader in leaders:
        if leader not in layout.turbines:
            raise InputError(f"--leader {leader}: choose from {listed(layout.turbines)}.")
    guess = guess_scada(sample, layout, rated_power_kw, feedback)
    lines = [
        "# Paths start from this file's folder, and `files` takes globs such as scada/*.csv.",
        f"name: {_scalar(name or out.resolve().parent.name or 'farm')}",
        f"layout: {_relative(layout_file, out)}",
        *turbine_lines,
        f"leaders: [{', '.join(map(_scalar, leaders))}]  # the turbines with load sensors",
        "# The loads to follow. Each is a column of the files under `loads` or `dels`.",
        "# indicators:",
        "#   blade_flap: {wohler_m: 10, unit: kNm}",
        "#   tower_fa: {wohler_m: 4, unit: kNm}",
        "inputs:",
        "  scada:",
        f"    files: [{_relative(sample, out)}]",
        *(f"    {line}" for line in _scada_lines(guess, layout)),
        "  # loads: {files: [loads/*.csv]}  # the leaders' high-rate signals",
        "  # dels: {files: [dels.csv]}  # or their 1 Hz DELs, counted elsewhere",
        "  # alarms: {files: [alarms.csv]}",
    ]
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text("\n".join(lines) + "\n", encoding="utf-8")
    try:
        for _ in read_scada(load_farm(out), feedback):
            pass
    except InputError as error:
        feedback.warn(f"The draft can't read the sample yet. {error}")
    lacking = "" if rotor_diameter_m else "`turbine`, "
    print(
        f"Wrote {out}: {len(layout.turbines)} turbines, {len(guess.recognised)} columns recognised "
        f"and {len(guess.guessed)} guessed.\nCheck it, add {lacking}`indicators` and the leaders' "
        f"load files, then: flightleader run {out} --store store"
    )
