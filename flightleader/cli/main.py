"""The `flightleader` command."""

import io
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from flightleader.base.errors import InputError

# Command name to "module:function". Only the chosen one is imported, which keeps the start quick
# and scikit-learn out of the processes that never train.
_COMMANDS = {
    "demo": "demo:demo",
    "init": "init:init",
    "run": "run:run",
    "damage": "damage:damage",
    "lifetime": "lifetime:lifetime",
    "layout": "lifetime:layout",
    "validation": "validation:validation",
    "events": "events:events",
    "reliability": "reliability:reliability",
    "logistics": "reliability:logistics",
    "availability": "reliability:availability",
    "health": "health:health",
    "costs": "costs:costs",
    "ledger": "details:ledger",
    "quality": "details:quality",
    "report": "details:report",
    "serve": "serve:serve",
    "grafana": "grafana:app",
    "train": "models:train",
    "models": "models:models",
    "rollback": "models:rollback",
    "rescore": "models:rescore",
    "worker": "worker:worker",
    "publish": "publish:publish",
    "dead-letters": "dead_letters:app",
    "alerts": "alerts:app",
    "del": "record_del:record_del",
    "virtual": "virtual:virtual",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("flightleader"))
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Fatigue damage of every turbine in a wind farm, from load sensors on one or two."""


def _application(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    for name in [name for name in arguments[:1] if name in _COMMANDS] or _COMMANDS:
        module, attribute = _COMMANDS[name].split(":")
        command = getattr(import_module(f"flightleader.cli.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal can't show is no error
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _application(arguments)(arguments, prog_name="flightleader")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"Error: {where}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
