"""The `layout` and `inputs` sections of farm.yaml: where files are and how to read them."""

from flightleader.farm.section import Section


class Source(Section):
    files: list[str]


class Inputs(Section):
    scada: Source | None = None
    loads: Source | None = None
    dels: Source | None = None
    alarms: Source | None = None


LayoutSource = str
