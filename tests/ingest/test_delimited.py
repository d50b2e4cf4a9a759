"""Text tables as people and programs leave them give their cells, with the right line numbers."""

import polars as pl
import pytest

from flightleader.core.errors import FileError
from flightleader.ingest.delimited import DelimitedTable
from flightleader.ingest.files import Content


def rows_of(folder, text):
    (path := folder / "table.csv").write_text(text)
    table = DelimitedTable(Content(path), lambda title: title in ("a", "b"), None, "")
    return pl.concat(table.chunks(range(len(table.header.names)))).rows()


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('a,b\n1, "x, y"\n2,5" bolt\n', [(2, "1", "x, y"), (3, "2", '5" bolt')]),
        ('a,b\n1,"x\n\n""y"""\n2,z\n', [(2, "1", 'x\n\n"y"'), (5, "2", "z")]),
        ('a;b\n# he said; "stop\n#1;x\n;\na;b\n2\n', [(3, "#1", "x"), (6, "2", None)]),
        ('a  b\n  1 \t "x y"\n\n 2 z \n', [(2, "1", "x y"), (4, "2", "z")]),
        ("a,b\n1,x,,\n2,y", [(2, "1", "x"), (3, "2", "y")]),
        ("a\n\n1\n\n2\n\n", [(3, "1"), (4, ""), (5, "2")]),
    ],
)
def test_a_table_gives_its_rows(tmp_path, text, rows):
    assert rows_of(tmp_path, text) == rows


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ('a,b\n1,x\n2,"y\n3,z\n', "line 3: a quotation mark is never closed"),
        ('a,b\n1,"x\n' + "2,y\n" * 300 + '3,"z"\n', "line 2: a quotation mark is never closed"),
        ("a,b\n1,x\n2,y\n3,z,more\n", "line 4: has 3 cells"),
        ("# Turbine: T1\na,b\n1,x\n# Turbine: T2\na,b\n", "line 4: another turbine's"),
    ],
    ids=range(4),
)
def test_a_table_whose_rows_are_unclear_is_refused(tmp_path, text, problem):
    with pytest.raises(FileError, match=problem):
        rows_of(tmp_path, text)
