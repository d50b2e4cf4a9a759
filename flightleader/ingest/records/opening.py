"""Tells the binary formats from others, and loads each one's library only when it is needed."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from flightleader.core.errors import FileError, InputError
from flightleader.ingest.files import Content
from flightleader.ingest.table import FileTable

_HDF5 = b"\x89HDF\r\n\x1a\n"
HEAD_BYTES = 520  # MATLAB 7.3 puts 512 bytes of its own before HDF5's
SUFFIXES = (".tdms", ".mat", ".h5", ".hdf5", ".hdf")  # of loggers; simulators' have no date

_NAMES = {
    "tdms": "TDMS",
    "matlab": "MATLAB",
    "hdf5": "HDF5",
    "hawc2": "HAWC2",
    "bladed": "Bladed",
    "openfast": "OpenFAST",
}


def record_format(content: Content, head: bytes) -> str | None:
    """Return the name of the format's module, by a file's first bytes and suffix, or None."""
    suffix = content.path.suffix.lower()
    signs = {
        "tdms": head.startswith(b"TDSm"),
        "hdf5": _HDF5 in (head[:8], head[512:]),
        "matlab": head.startswith(b"MATLAB ") or suffix == ".mat",
        "hawc2": suffix == ".sel"
        or (
            suffix == ".dat"
            and any(content.path.with_suffix(x).is_file() for x in (".sel", ".SEL"))
        ),
        "bladed": re.fullmatch(r"\.[%$]\d+", suffix),
        "openfast": content.name.lower().removesuffix(".gz").endswith(".outb"),
    }
    return next((name for name, holds in signs.items() if holds), None)


@contextmanager
def _explain_errors(content: Content, kind: str) -> Iterator[None]:
    """Turn any exception into a FileError, as the libraries raise whatever damage causes."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise FileError(
            f"{content.label}: can't be read as {_NAMES[kind]} ({error}). If it is cut short, "
            "copy it again."
        ) from None


def record_tables(content: Content, kind: str, path: Path) -> Iterator[FileTable]:
    """Yield the tables of the unpacked file at `path`, whose `record_format` is `kind`."""
    module = import_module(f"flightleader.ingest.records.{kind}")
    tables: Callable[[Content, Path], Iterable[FileTable]] = getattr(module, f"{kind}_tables")
    with _explain_errors(content, kind):
        yield from tables(content, path)
