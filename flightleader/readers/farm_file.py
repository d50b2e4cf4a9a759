"""farm.yaml and the layout that it names."""

from collections.abc import Iterator
from pathlib import Path

from flightleader.alerts.kinds import problem_with
from flightleader.base.errors import InputError
from flightleader.base.wording import did_you_mean, listed
from flightleader.config.farm import EVERY_OTHER, Farm, FarmConfig
from flightleader.readers.layouts import read_layout
from flightleader.readers.yaml_file import Place, YamlFile, read_yaml, validated


def _named_turbines(config: FarmConfig) -> Iterator[tuple[Place, str | None]]:
    yield ("reference_turbine",), config.reference_turbine
    for place, leader in enumerate(config.leaders):
        yield ("leaders", place), leader
    for name in config.commissioned if isinstance(config.commissioned, dict) else ():
        yield ("commissioned", name), None if name == EVERY_OTHER else name
    for section, source in config.inputs:
        yield ("inputs", section, "turbine"), getattr(source, "turbine", None)
        for name, turbine in getattr(source, "turbine_names", {}).items():
            yield ("inputs", section, "turbine_names", name), turbine


def load_farm(path: Path) -> Farm:
    return farm_of(read_yaml(path))


def farm_of(file: YamlFile) -> Farm:
    """The files under `inputs` are not opened, and need not exist yet."""
    path, config = file.path, validated(file, FarmConfig)
    layout_path = path.parent / Path(config.layout.file).expanduser()
    if not layout_path.is_file():
        text = f"names {layout_path}, which is not a file. Paths start from {path.name}'s folder."
        raise InputError(file.problem(("layout",), text))
    layout = read_layout(layout_path, config.layout)
    problems = [
        file.problem(
            place,
            f"is {name!r}, which is not in the layout."
            + (did_you_mean(name, layout.turbines) or f" Use one of {listed(layout.turbines)}."),
        )
        for place, name in _named_turbines(config)
        if name is not None and name not in layout.turbines
    ]
    if len(set(config.leaders)) < len(config.leaders):
        problems.append(file.problem(("leaders",), "names a turbine twice. Keep one."))
    problems += [
        file.problem(("alerts", "rules", name), problem)
        for name, rule in config.alerts.rules.items()
        if (problem := problem_with(rule))
    ]
    if problems:
        raise InputError("\n".join(problems))
    return Farm(config, layout, path)
