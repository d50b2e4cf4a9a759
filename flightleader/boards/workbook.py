"""Tables as an xlsx workbook."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl
from xlsxwriter import Workbook

from flightleader.base.errors import InputError
from flightleader.schema.table import TIME
from flightleader.store.parquet import write_atomically

_MOST_ROWS = 1_048_575
_MOST_LETTERS = 32_767


def _write(sheets: Mapping[str, pl.DataFrame], path: Path) -> None:
    with Workbook(path, {"constant_memory": True}) as book:
        bold = book.add_format({"bold": True})
        moment = book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            # The plain `write` would take text like `=1+1` or `{=A1}` for a formula.
            sheet.add_write_handler(
                str,
                lambda on, row, at, text, *form: on.write_string(
                    row, at, text[:_MOST_LETTERS], *form
                ),
            )
            names = [f"{n} (UTC)" if dtype == TIME else n for n, dtype in rows.schema.items()]
            for place, (name, dtype) in enumerate(zip(names, rows.dtypes, strict=True)):
                width = max(len(name) + 4, 20 if dtype in (TIME, pl.String) else 0)
                sheet.set_column(place, place, width, moment if dtype == TIME else None)
            sheet.write_row(0, 0, names, bold)
            cells = rows.with_columns(
                pl.col(TIME).dt.replace_time_zone(None),
                pl.col(pl.List(pl.String)).list.join(" "),
                pl.col(pl.Float64).replace([float("inf"), float("-inf")], None).fill_nan(None),
            )
            for number, row in enumerate(cells.iter_rows(), 1):
                sheet.write_row(number, 0, row)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, rows.height, rows.width - 1)


def write_workbook(sheets: Mapping[str, pl.DataFrame], path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'events.xlsx'}.")
    if any(rows.height > _MOST_ROWS for rows in sheets.values()):
        raise InputError(f"A sheet holds {_MOST_ROWS:,} rows. Narrow it with --from and --to.")

    def write(partial: Path) -> None:
        partial.touch()  # fails with the cause, which xlsxwriter would wrap
        _write(sheets, partial)

    write_atomically(path, write)
