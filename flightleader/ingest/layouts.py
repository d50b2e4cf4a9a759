"""Reads turbine positions from a table in metres or degrees, or from a windIO plant file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from flightleader.core.arrays import Floats
from flightleader.core.errors import FileError, InputError
from flightleader.core.feedback import Feedback
from flightleader.core.settings.inputs import TableFormat
from flightleader.core.settings.layout import Layout, layout_of_turbines
from flightleader.core.wording import quote_value
from flightleader.ingest import names
from flightleader.ingest.cells import Cells
from flightleader.ingest.columns import ColumnMap, Wanted
from flightleader.ingest.encodings import looks_western
from flightleader.ingest.formats import read_tables
from flightleader.ingest.table import LINE, FileTable
from flightleader.ingest.time_cells import matches
from flightleader.ingest.yaml_file import Include, read_yaml

MAX_TURBINES = 2000
MIN_SPACING_M = 5.0
MAX_SPAN_KM = 500
_DEGREE_M = 111_200  # of latitude
_SURVEY_M = 20  # by which planned and built positions, or those in four decimals, may differ
_TEXTS, _GRID = ("turbine", "type", "neighbour"), ["x_m", "y_m"]
_YES = ("true", "yes", "y", "1", "1.0", "1,0", "x", "ja", "wahr", "oui", "vrai")
_NO = ("false", "no", "n", "0", "0.0", "0,0", "", "-", "nein", "falsch", "non", "faux")
_NO_ROTOR = (
    r"(?i)sub.?station|umspannwerk|transformer|converter.?(station|platform)|\b(o[ns]?ss|osp|pcc)\b"
    r"|(\b|met.?)mast\b|met.?tower|lidar|sodar|buoy"
)
# A title such as `Longitude (°W)` counts its degrees the other way, and `Longitude (E/W)` doesn't.
_REVERSED = {"longitude": "w(est)?", "latitude": "s(outh)?"}
_SUMMARY_ROWS = ("total", "sum", "mean", "average")
LAYOUT_COLUMNS = {
    "turbine": Wanted((*names.TURBINE.aliases, "name", "title", "id"), is_number=False),
    "x_m": Wanted(("x", "easting", "easting_m", "east"), "m"),
    "y_m": Wanted(("y", "northing", "northing_m", "north"), "m"),
    "latitude": Wanted(("lat",)),
    "longitude": Wanted(("lon", "long", "lng")),
    "type": Wanted(("turbine_type",), is_number=False),
    "neighbour": Wanted(("neighbor", "is_neighbour", "is_neighbor"), is_number=False),
}


class _Position(NamedTuple):
    turbine: str
    east: float
    north: float
    in_degrees: bool
    where: str
    type: str = ""
    is_neighbour: bool = False
    grid_m: tuple[float, float] | None = None  # where the file has degrees too


def _is_yes(cell: str | None, where: str) -> bool:
    if (word := (cell or "").casefold()) not in _YES + _NO:
        raise FileError(f"{where}: `neighbour` is {cell!r}. Write true or false.")
    return word in _YES


def _is_reversed(cells: Cells, axis: str) -> bool:
    title = cells.table.header.names[cells.places[axis]]
    unit = cells.columns.unit(cells.table, axis, cells.places[axis])
    words = re.sub(r"(?i)^(lat|lon)[a-z]*|deg(rees?)?|[\W_º]", "", unit or title)
    return axis in _REVERSED and bool(re.fullmatch(_REVERSED[axis], words, re.IGNORECASE))


def _table_sites(path: Path, form: TableFormat) -> list[_Position]:
    columns, feedback = ColumnMap(LAYOUT_COLUMNS, form.columns, "layout."), Feedback()

    def read(table: FileTable) -> Iterator[_Position]:
        cells = Cells(table, columns, form, feedback, strict=True)
        # Degrees give true north, which a map grid misses by up to 3°.
        in_degrees = "latitude" in cells.places and "x_m" not in form.columns
        axes = ["longitude", "latitude"] if in_degrees else _GRID
        for name in ("turbine", *form.columns):
            cells.require(name)
        cells.require("x_m", "latitude")
        for name in axes:
            cells.require(name)
        cells.number_names = axes
        reversed_axes = [x for x in axes if _is_reversed(cells, x)]
        for chunk in cells.chunks():
            rows = (
                cells.numbers(chunk)
                .with_columns(-pl.col(reversed_axes).abs())
                .with_columns(
                    cells.text(chunk, name) if name in cells.places else pl.lit(None).alias(name)
                    for name in _TEXTS
                )
            )
            if in_degrees and cells.places.keys() >= {*_GRID}:
                with suppress(FileError):  # such as a grid reference in letters
                    rows = rows.with_columns(cells.number(chunk, name) for name in _GRID)
            rows = rows.filter(~matches(rows["type"].cast(pl.String), _NO_ROTOR))
            for row in rows.iter_rows(named=True):
                line, turbine, kind, neighbour, east, north = itemgetter(LINE, *_TEXTS, *axes)(row)
                if (turbine or "").casefold() in _SUMMARY_ROWS:
                    continue
                if None in (turbine, east, north):
                    raise FileError(
                        f"{table.at(line)}: needs a turbine, {axes[0]} and {axes[1]}. "
                        "Fill in the row or remove it."
                    )
                if table.guessed_encoding and not looks_western(turbine):
                    raise FileError(
                        f"{table.at(line)}: is not UTF-8. Save it so, or set `layout.encoding`."
                    )
                at = table.at(line)
                grid_m = None if None in map(row.get, _GRID) else (row["x_m"], row["y_m"])
                yield _Position(
                    turbine, east, north, in_degrees, at, kind or "", _is_yes(neighbour, at), grid_m
                )

    sites = read_tables(path, form, columns.knows(), "layout.", read, feedback)
    return [site for _, site in zip(range(MAX_TURBINES + 1), sites, strict=False)]


def _windio_sites(path: Path) -> list[_Position]:
    def entry(holder: tuple[Any, Path], key: str | int) -> tuple[Any, Path]:
        """Return a value and the file that it is in. Only includes on the way are opened."""
        value, file = holder[0][key], holder[1]
        if isinstance(value, Include):
            file = file.parent / value.name
            value = read_yaml(file).data
        return value, file

    @cache
    def type_name(key: str | int) -> str:
        """Return the name of one of the plant's `turbine_types`, or else its key."""
        try:
            return str(entry(entry(plant, "turbine_types"), key)[0]["name"])
        except (LookupError, InputError):
            return str(key)

    try:
        layout = (read_yaml(path).data, path)
        plant = layout = entry(layout, "wind_farm") if "wind_farm" in layout[0] else layout
        for key in ("layouts", "initial_layout"):
            if key in layout[0]:
                layout = entry(layout, key)
        if isinstance(layout[0], list):
            if len(layout[0]) > 1:
                raise FileError(f"{layout[1]}: has {len(layout[0])} layouts. Keep the built one.")
            layout = entry(layout, 0)
        coordinates = entry(layout, "coordinates")
        x, y = ([float(value) for value in entry(coordinates, axis)[0]] for axis in "xy")
        if crs := coordinates[0].get("crs"):
            x, y = _in_degrees(str(crs), x, y, coordinates[1])
        turbines = [f"WT{number:0{max(2, len(str(len(x))))}}" for number in range(1, len(x) + 1)]
        if "turbine_identifiers" in layout[0]:
            turbines = [str(name) for name in entry(layout, "turbine_identifiers")[0]]
        types = [""] * len(x)
        if "turbine_types" in layout[0]:
            types = [type_name(each) for each in entry(layout, "turbine_types")[0]]
        sites = zip(turbines, x, y, types, strict=True)
        return [
            _Position(turbine, east, north, bool(crs), f"{layout[1]}, position {number}", kind)
            for number, (turbine, east, north, kind) in enumerate(sites, start=1)
        ]
    except InputError:
        raise
    except (LookupError, TypeError, ValueError):
        raise FileError(
            f"{path}: is not a windIO plant layout. It needs `layouts` with `coordinates`, whose "
            "`x` and `y` are lists of numbers as long as `turbine_identifiers`."
        ) from None


def _in_degrees(crs: str, x: list[float], y: list[float], path: Path) -> tuple[Any, Any]:
    """Return the longitudes and latitudes of coordinates in the system that `crs` names."""
    from pyproj import CRS, Transformer, exceptions  # slow to import, and seldom needed

    try:
        own = CRS.from_user_input(crs)
        return Transformer.from_crs(own, own.geodetic_crs, always_xy=True).transform(x, y)
    except exceptions.ProjError:
        raise FileError(
            f"{path}: `crs` {quote_value(crs)} is no known coordinate system. Write it like "
            "EPSG:32632, or remove it if x and y are metres east and north."
        ) from None


def _tangent_plane(longitude_deg: Floats, latitude_deg: Floats) -> tuple[Floats, Floats]:
    """Return the positions in metres east and north of the farm's centre."""
    from pyproj import Proj  # slow to import, and not needed for a layout in metres

    centre_deg = np.angle(np.exp(1j * np.radians(longitude_deg)).mean(), deg=True)
    plane = Proj(proj="ortho", ellps="WGS84", lon_0=centre_deg, lat_0=latitude_deg.mean())
    east_m, north_m = plane(longitude_deg, latitude_deg)
    return east_m, north_m - north_m.mean()


def _rounding(values: Floats) -> float:
    """Return the greatest power of ten, up to 100, of which every value is a multiple."""
    return next((x for x in 10.0 ** np.arange(2, -7, -1) if _are_multiples(values, x)), 0.0)


def _are_multiples(values: Floats, step: float) -> bool:
    return bool(np.abs(values / step - np.round(values / step)).max() < 1e-4)


def _against_the_grid(sites: list[_Position], x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
    """Return positions that came from degrees, or the grid's if the degrees are too rounded.

    The grid may be turned, scaled or mirrored. Any other disagreement raises a FileError.
    """
    if any(site.grid_m is None for site in sites):
        return x_m, y_m
    degrees, given = np.array([x[1:3] for x in sites]), np.array([x.grid_m for x in sites])
    true, grid = (z - z.mean() for z in (x_m + 1j * y_m, given @ [1, 1j]))
    if not (size_m := float(np.linalg.norm(grid))):
        return x_m, y_m
    # As a complex number, one factor both turns and scales.
    fits = [(each, np.vdot(each, true) / size_m**2) for each in (grid, grid.conj())]
    rounding_m = _rounding(degrees) * _DEGREE_M
    slack_m = _SURVEY_M + rounding_m + _rounding(given)
    off_m = [np.abs(true - factor * each) for each, factor in fits]
    if (
        fit := next((x for x, off in zip(fits, off_m, strict=True) if off.max() <= slack_m), None)
    ) is None:
        site = sites[int(off_m[0].argmax())]
        raise FileError(
            f"{site.where}: the degrees of {site.turbine!r} lie {off_m[0].max():,.0f} m from where "
            "its x and y put it among the others. Correct them, or choose the grid by mapping "
            "`x_m` and `y_m` in `layout.columns`."
        )
    if rounding_m < _SURVEY_M:
        return x_m, y_m
    # Rounding errors are uniform, with a standard deviation of 0.29 steps. This is three of those.
    placed = fit[0] * (fit[1] if abs(fit[1] - 1) * size_m > 0.87 * rounding_m else 1)
    return placed.real, placed.imag


def _check_sites(path: Path, sites: list[_Position]) -> None:
    if not 0 < len(sites) <= MAX_TURBINES:
        count = f"over {MAX_TURBINES:,} turbines, the limit" if sites else "no turbines"
        raise FileError(f"{path}: lists {count}. Give one row for each turbine of the farm.")
    first: dict[str, _Position] = {}
    for site in sites:
        if first.setdefault(site.turbine, site) is not site:
            raise FileError(
                f"{site.where}: the turbine {site.turbine!r} is also at "
                f"{first[site.turbine].where}. Give each turbine one row."
            )
        east_limit, north_limit = (360, 90) if site.in_degrees else (1e8, 1e8)
        if not (abs(site.east) <= east_limit and abs(site.north) <= north_limit):
            raise FileError(
                f"{site.where}: east {site.east:g}, north {site.north:g} is not on Earth. Give "
                "x_m and y_m in metres, or latitude and longitude in decimal degrees."
            )


def read_layout(path: Path, form: TableFormat) -> Layout:
    """Return the layout in a file, with positions in metres and turbines in order of name.

    Degrees are projected on the plane that touches the WGS 84 ellipsoid at the farm's centre.
    Positions that can't be right raise a FileError.
    """
    is_windio = path.suffix.lower() in (".yaml", ".yml")
    sites = _windio_sites(path) if is_windio else _table_sites(path, form)
    _check_sites(path, sites)
    sites.sort()
    x_m, y_m = np.array([site.east for site in sites]), np.array([site.north for site in sites])
    if sites[0].in_degrees:
        x_m, y_m = _against_the_grid(sites, *_tangent_plane(x_m, y_m))
    apart_m = np.hypot(x_m - x_m[:, None], y_m - y_m[:, None])
    if not apart_m.max() <= 1000 * MAX_SPAN_KM:
        far = sites[int(apart_m.sum(axis=1).argmax())]
        raise FileError(
            f"{far.where}: {far.turbine!r} stands {apart_m.max() / 1000:,.0f} km from another "
            f"turbine, and the limit is {MAX_SPAN_KM} km. Correct its position."
        )
    np.fill_diagonal(apart_m, np.inf)
    if apart_m.min() < MIN_SPACING_M:
        one, other = (sites[place] for place in divmod(int(apart_m.argmin()), len(sites)))
        raise FileError(
            f"{other.where}: {other.turbine!r} stands {apart_m.min():.2g} m from {one.turbine!r}. "
            "Correct the position; if these are degrees, call the columns latitude and longitude."
        )
    own = tuple(site.turbine for site in sites if not site.is_neighbour)
    if not own:
        raise FileError(f"{path}: every turbine is a `neighbour`. Write false for your own.")
    types = tuple(site.type for site in sites) if any(site.type for site in sites) else ()
    return layout_of_turbines(Layout(tuple(site.turbine for site in sites), x_m, y_m, types), own)
