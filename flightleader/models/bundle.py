"""A model bundle: a zip of one JSON manifest and ONNX graphs, named by its own checksum."""

import io
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from flightleader.core.checksum import checksum
from flightleader.core.errors import DamagedStoreError, InputError, NewerFormatError
from flightleader.wind.calibration import Calibration

FORMAT_VERSION = 3
_MANIFEST = "manifest.json"


class GaugeBaseline(Struct, frozen=True):
    """A clipped fit to the logarithm of a DEL: the weighted mean of the graphs' outputs.

    The gauge screen uses one.
    """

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


class Envelope(Struct, frozen=True):
    """The conditions that a relation was fitted in. See `models.envelope`."""

    axes: list[str]
    winds: list[float]  # the middle of each band that had data, over rated wind
    lower: list[list[float]]  # by band and direction
    upper: list[list[float]]


# The keys of the stored manifest are fixed by its format, whatever the attributes are called.
class Relation(
    Struct, frozen=True, rename={"uncertainty": "doubt", "wake_uncertainty": "wake_doubt"}
):
    """A graph from features to the log DEL that gives one part of a window's expected damage.

    docs/explanation/models.md has its formula, under "The formula of a relation".
    """

    part: str  # "production", "parked", or the kind of start or stop whose swing this is
    name: str
    features: list[str]  # the first is the wind that it goes by
    graph: str
    log_factor: float  # added to the graph's output
    envelope: Envelope
    uncertainty: list[float]  # the fit's standard deviation at each of `physics.WIND_KNOTS`
    windows: int
    simulated: bool = False
    wake_uncertainty: float = 0.0  # a further one, where wakes make all of the wind's variance
    is_whole_window: bool = False  # for a stop: it gives the window's DEL, and not the swing's


class ResidualKriging(Struct, frozen=True):
    """How the errors of turbines go together at one time. See `models.residual_kriging`.

    The first five are variances of measured over predicted damage.
    """

    weather: float  # shared by all turbines, for hours
    moment: float  # shared by all, in one window
    like_wake: float  # shared by turbines in like wakes, in one window
    own_slow: float
    own: float
    most_ratio: float  # a higher one counts as this
    usual_ratios: dict[str, float]  # by leader


class Scatter(Struct, frozen=True):
    """What the leaders showed of the errors that no relation explains."""

    steady: float  # one window's standard deviation over its expected damage
    stop: float  # the same for a window with a start or stop
    between_turbines: float  # the standard deviation of lasting differences in log DEL
    stop_freedom: float | None = None  # how many stops `stop` rests on, with those of its prior


class GaugeStep(Struct, frozen=True):
    """From `since_us` on, a leader's DELs are `factor` times what they were in like conditions."""

    leader: str
    since_us: int
    factor: float


class Transfer(Struct, frozen=True):
    """Standard deviations of the production relation's error in a total, in log DEL."""

    shared: float = 0.0
    by_turbine: dict[str, float] = {}  # on top of that


class GaugeScreen(Struct, frozen=True):
    """What a sound gauge reads. `ledger.gauge_screen` flags a gauge by it."""

    usual_del: GaugeBaseline | None = None  # a median fit, which faulty windows can't pull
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
    damage_error: float  # summed block by block, so that errors of opposite sign don't cancel


class IndicatorModel(
    Struct, frozen=True, rename={"relations": "laws", "residual_kriging": "concurrence"}
):
    """All that training has found for one indicator of one turbine type.

    A subclass with another kind of fit overrides `fits`, `graph_names`, `production_features` and
    `weakness`, and registers with `estimate_dels` and `ledger.intervals.bounds_and_draws`.
    """

    wohler_m: float
    unit: str
    screen: GaugeScreen
    problem: str | None = None  # why it can't estimate
    # A window takes the first relation of its part whose features it has.
    relations: list[Relation] = []
    residual_kriging: dict[str, ResidualKriging] = {}  # by part
    scatter: Scatter | None = None
    # A window's mean damage, for windows of which nothing at all is known.
    usual_damage: dict[str, float] = {}
    scores: list[Score] = []
    # Measured production windows: [wind speed in m/s, turbulence in %, count].
    capture: list[tuple[int, int, int]] = []
    notes: list[str] = []
    transfer: Transfer = Transfer()
    stand_in: Literal["borrowed", "generic"] | None = None  # if it is not fitted to this farm
    gauge_steps: list[GaugeStep] = []

    @property
    def fits(self) -> Sequence[Relation | GaugeBaseline]:
        """Return the fits that its DELs come from, in the order of an estimate's places."""
        return self.relations

    @property
    def graph_names(self) -> list[str]:
        """Return the names of the graphs of its fits."""
        return [relation.graph for relation in self.relations]

    def production_features(self, load_cases: Sequence[str]) -> list[list[str]]:
        """Return the features of each fit that may estimate these load cases of production."""
        return [relation.features for relation in self.relations if relation.part == "production"]

    @property
    def weakness(self) -> str | None:
        """Return why the model should be trained again although it works, or None."""
        return None

    @property
    def basis(self) -> str:
        """Return what the model rests on: measured, simulated, borrowed or generic."""
        is_simulated = bool(self.fits) and all(fit.simulated for fit in self.fits)
        return self.stand_in or ("simulated" if is_simulated else "measured")

    @property
    def has_level(self) -> bool:
        """Return whether its DELs are in the indicator's unit."""
        return self.stand_in != "generic"

    @property
    def is_fitted_to_leaders(self) -> bool:
        """Return whether it rests on the measurements of the farm's own leaders."""
        return self.can_estimate and self.basis == "measured"

    @property
    def can_estimate(self) -> bool:
        """Return whether it has any fit."""
        return bool(self.fits)


class StatusClassifier(Struct, frozen=True):
    """A graph that tells from SCADA's statistics whether a turbine ran. See `training.status`."""

    features: list[str]
    graph: str
    windows: int
    unseen_accuracy: float  # on turbines left out of the fit
    rules_accuracy: float  # of the fixed rules, on the same windows


class PowerCheck(Struct, frozen=True):
    """A turbine's power beside what the wake model gives. See `training.power_check`."""

    windows: int
    r2: float
    free_ratio: float | None  # measured over modelled energy, in free stream
    waked_ratio: float | None  # and in wakes
    wind_error: float  # the relative error in wind speed that lasts in a direction


class Rotor(Struct, frozen=True):
    """The size of the turbine that a model is for, which a farm that borrows it must share."""

    diameter_m: float
    rated_power_kw: float


class Manifest(Struct, frozen=True):
    """All of a bundle but its graphs: the models, the calibration and what they were trained on."""

    format_version: int
    seed: int
    data_start_us: int
    data_end_us: int
    leaders: list[str]
    calibration: Calibration
    indicators: dict[str, IndicatorModel]
    status_classifier: StatusClassifier | None = None
    trained_under: dict[str, str] = {}  # by setting, a checksum
    simulations: str = ""  # a checksum of their rows, and of a borrowed model
    # With `turbine_types`: by type, in place of `indicators`.
    types: dict[str, dict[str, IndicatorModel]] = {}
    rotors: dict[str, Rotor] = {}  # by type, or under "" where the farm has only one
    power_checks: dict[str, PowerCheck] = {}  # by turbine, where it had the data for one
    data_windows: int = 0  # of the days with data

    @property
    def models(self) -> list[tuple[str | None, str, IndicatorModel]]:
        """Return the turbine type, the indicator's name and the model, for every model.

        The type is None where the farm has only one.
        """
        groups = [(None, self.indicators), *self.types.items()]
        return [(kind, *each) for kind, models in groups for each in models.items()]


@dataclass(frozen=True, eq=False)
class Bundle:
    """A manifest with the ONNX graphs that it names.

    Each graph is named by its checksum, so the manifest's checksum covers everything.
    """

    manifest: Manifest
    graphs: Mapping[str, bytes]
    # As stored: a later release's extra fields must not change an old bundle's version.
    manifest_json: bytes

    @classmethod
    def build(cls, manifest: Manifest, graphs: Mapping[str, bytes]) -> "Bundle":
        """Return the bundle of a manifest, with only those of `graphs` that it names."""
        text = msgspec.json.encode(manifest, order="sorted")
        used = {name: graph for name, graph in graphs.items() if name.encode() in text}
        return cls(manifest, used, text)

    @cached_property
    def version(self) -> str:
        """Return the bundle's name: the first 12 digits of its manifest's checksum."""
        return checksum(self.manifest_json)[:12]

    @cached_property
    def _by_type(self) -> dict[str, "Bundle"]:
        return {}

    def of_type(self, name: str | None) -> "Bundle":
        """Return a bundle that has the models of that turbine type as its `indicators`.

        It is for use, and not for storing. None gives the bundle itself.
        """
        if name is None:
            return self
        if name not in self._by_type:
            manifest = replace(self.manifest, indicators=self.manifest.types.get(name, {}))
            self._by_type[name] = Bundle(manifest, self.graphs, self.manifest_json)
        return self._by_type[name]

    def to_bytes(self) -> bytes:
        """Return the bundle as a zip file."""
        files = {f"{name}.onnx": graph for name, graph in sorted(self.graphs.items())}
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in {_MANIFEST: self.manifest_json, **files}.items():
                # A bare ZipInfo has a fixed date, so equal bundles are equal bytes.
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()

    @classmethod
    def from_bytes(
        cls, content: bytes, version: str, by_format: Mapping[int, type[Manifest]] = {}
    ) -> "Bundle":
        """Return the bundle in the zip file `content`, which must be that of `version`.

        `by_format` gives the type of manifest for those formats that need one of their own.
        Raise `DamagedStoreError` if it can't be read or fails a checksum, and `NewerFormatError` if
        a later release wrote it.
        """
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                text = archive.read(_MANIFEST)
                if checksum(text)[:12] != version:
                    raise ValueError("its manifest fails the checksum")
                kind = by_format.get(_known_format(text, version), Manifest)
                manifest = msgspec.json.decode(text, type=kind)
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
            raise DamagedStoreError(
                f"Model {version} is corrupt: {error}. Train again, or roll back to an earlier one."
            ) from error
        return cls(manifest, graphs, text)


def _known_format(manifest_json: bytes, version: str) -> int:
    found: int = msgspec.json.decode(manifest_json)["format_version"]
    if found > FORMAT_VERSION:
        raise NewerFormatError(
            f"Model {version} has bundle format {found}; this release reads up to "
            f"{FORMAT_VERSION}. Upgrade flightleader."
        )
    return found


def _graph_names(manifest: Manifest) -> set[str]:
    names = {manifest.status_classifier.graph} if manifest.status_classifier else set()
    for _, _, model in manifest.models:
        baseline = model.screen.usual_del
        names.update(model.graph_names, baseline.graphs if baseline else ())
    return names
