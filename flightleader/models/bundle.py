"""A model bundle: a zip of one JSON manifest and ONNX graphs, named by its own checksum."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import msgspec
from msgspec import Struct

from flightleader.errors import InputError
from flightleader.farm.calibration import Calibration

FORMAT_VERSION = 1
_MANIFEST = "manifest.json"


class Relation(Struct, frozen=True):
    """Features to the logarithm of a DEL: the weighted mean of the graphs' outputs."""

    name: str  # the load case, or the pool of cases, that it was fitted to
    method: str
    features: list[str]
    lower: list[float]  # inputs are clipped to these bounds, and reported when they were
    upper: list[float]
    log_del_bounds: tuple[float, float]
    graphs: list[str]
    weights: list[float]
    windows: int
    simulated: bool = False


class Route(Struct, frozen=True):
    """One way to a load case's DEL. The first whose features are all present is taken."""

    relation: int
    log_factor: float  # turns the typical DEL into the one that gives the expected damage
    unseen: bool = False  # the leaders have hardly been in this load case


class GaugeScreen(Struct, frozen=True):
    """What a sound gauge reads."""

    usual_del: Relation | None = None  # a median fit, which faulty windows can't pull
    log_scatter: list[float] = []  # by State
    envelope_del: float | None = None
    load_bounds: tuple[float, float] | None = None


class Score(Struct, frozen=True):
    """How a method did on windows that it was not fitted to."""

    load_case: str
    method: str
    held_out: str  # "time", or the leader's name after "leader "
    chosen: bool
    windows: int
    r2: float | None
    median_del_error: float
    damage_ratio: float  # predicted over measured
    damage_ratio_low: float | None
    damage_ratio_high: float | None
    damage_error: float  # the criterion of choice


class Uncertainty(Struct, frozen=True):
    """Standard deviations of the logarithm of estimated damage."""

    level: float  # shared by all turbines
    other_periods: float  # shared too, for damage from before or after the leaders' record
    transfer: float  # from the leaders to any one turbine
    by_turbine: dict[str, float]  # from the relations' disagreement in that turbine's conditions
    by_thin_case: dict[str, float]  # for the damage of a load case that was seldom measured
    window_scatter: float  # one window's standard deviation over its expected damage
    measured_windows: int  # the length of the leaders' record


class IndicatorModel(Struct, frozen=True):
    wohler_m: float
    unit: str
    screen: GaugeScreen
    problem: str | None = None  # why there are no relations
    relations: list[Relation] = []
    routes: dict[str, list[Route]] = {}
    # A window's mean damage, for windows of which nothing at all is known.
    usual_damage: dict[str, float] = {}
    uncertainty: Uncertainty | None = None
    scores: list[Score] = []
    # Measured production windows: [wind speed in m/s, turbulence in %, count].
    capture: list[tuple[int, int, int]] = []
    notes: list[str] = []


class StatusClassifier(Struct, frozen=True):
    features: list[str]
    graph: str
    windows: int
    unseen_accuracy: float  # on turbines left out of the fit
    rules_accuracy: float  # of the fixed rules, on the same windows


class Manifest(Struct, frozen=True):
    format_version: int
    seed: int
    data_start_us: int
    data_end_us: int
    leaders: list[str]
    calibration: Calibration
    indicators: dict[str, IndicatorModel]
    status_classifier: StatusClassifier | None = None
    settings: str = ""  # a checksum of the configuration that it was trained under


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@dataclass(frozen=True, eq=False)
class Bundle:
    """Each graph is named by its checksum, so the manifest's checksum covers everything."""

    manifest: Manifest
    graphs: Mapping[str, bytes]
    # As stored: a later release's extra fields must not change an old bundle's version.
    manifest_json: bytes

    @classmethod
    def build(cls, manifest: Manifest, graphs: Mapping[str, bytes]) -> "Bundle":
        text = msgspec.json.encode(manifest, order="sorted")
        used = {name: graph for name, graph in graphs.items() if name.encode() in text}
        return cls(manifest, used, text)

    @cached_property
    def version(self) -> str:
        return checksum(self.manifest_json)[:12]

    @property
    def is_complete(self) -> bool:
        return all(model.relations for model in self.manifest.indicators.values())

    def to_bytes(self) -> bytes:
        files = {f"{name}.onnx": graph for name, graph in sorted(self.graphs.items())}
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in {_MANIFEST: self.manifest_json, **files}.items():
                # A bare ZipInfo has a fixed date, so equal bundles are equal bytes.
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, version: str) -> "Bundle":
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                text = archive.read(_MANIFEST)
                if checksum(text)[:12] != version:
                    raise ValueError("its manifest fails the checksum")
                _require_known_format(text, version)
                manifest = msgspec.json.decode(text, type=Manifest)
                graphs = {name: archive.read(f"{name}.onnx") for name in _graph_names(manifest)}
            if any(checksum(graph) != name for name, graph in graphs.items()):
                raise ValueError("a graph fails its checksum")
        except InputError:
            raise
        except (
            ValueError,
            KeyError,
            EOFError,
            RuntimeError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise InputError(
                f"Model {version} is corrupt: {error}. Train again, or roll back to an earlier one."
            ) from error
        return cls(manifest, graphs, text)


def _require_known_format(manifest_json: bytes, version: str) -> None:
    found = msgspec.json.decode(manifest_json)["format_version"]
    if found > FORMAT_VERSION:
        raise InputError(
            f"Model {version} has bundle format {found}; this release reads up to "
            f"{FORMAT_VERSION}. Upgrade flightleader."
        )


def _graph_names(manifest: Manifest) -> set[str]:
    names = {manifest.status_classifier.graph} if manifest.status_classifier else set()
    for model in manifest.indicators.values():
        for relation in (*model.relations, model.screen.usual_del):
            names.update(relation.graphs if relation else ())
    return names
