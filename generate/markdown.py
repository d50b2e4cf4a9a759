from collections.abc import Iterable, Sequence


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    cells = [heads, ["---"] * len(heads), *rows]
    return "".join("| " + " | ".join(x.replace("|", "\\|") for x in row) + " |\n" for row in cells)


def code(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)
