import shlex
import subprocess
import sys
import time

import pytest
import typer

from flightleader.cli import output
from flightleader.cli.commands import COMMANDS, GROUPS
from flightleader.cli.main import application

RUNNABLE = [name for name, command in COMMANDS.items() if command.function]


def test_help_lists_the_groups_and_loads_no_command():
    code = (
        "import sys, atexit; from flightleader.cli.main import main\n"
        "atexit.register(lambda: print({'polars', 'numpy', 'pydantic'} & {*sys.modules}))\n"
        "main(['--help'])"
    )
    said = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert said.endswith("set()\n")
    assert all(f" {group} " in said for group in GROUPS)


@pytest.mark.parametrize("name", RUNNABLE)
def test_its_help_shows_an_example_that_it_accepts(cli, name):
    assert f"Example: flightleader {name} " in cli(*name.split(), "--help").out
    command = typer.main.get_command(application([name.split()[0]]))
    for word in name.split():
        command = command.commands[word]
    assert command.make_context(name, shlex.split(COMMANDS[name].example)).args == []


def test_a_log_hears_of_slow_steps_and_not_of_quick_ones(capsys, monkeypatch):
    feedback, said = output.ConsoleFeedback(), ""
    with feedback.step("Quick"):
        pass
    monkeypatch.setattr(output, "_QUICK_S", 0.01)
    monkeypatch.setattr(output, "_LINE_EVERY_S", 0.01)
    with feedback.step("Slow", 4) as advance:
        advance(1)
        deadline_s = time.monotonic() + 30
        while "25%" not in said and time.monotonic() < deadline_s:
            said += capsys.readouterr().err
    assert "Slow ... 25%" in said
    assert "Quick" not in said
