"""What Grafana would show of a panel, by its own `@grafana/data` under Node."""

import json
import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stack.downloads import cached, run_tool

GRAFANA_VERSION = "12.3.0"
_GET_NODE = "Install Node.js 18 or later, with npm (Debian: apt-get install npm)."
_PACKAGE = {
    "dependencies": {"@grafana/data": GRAFANA_VERSION, "react": "18.3.1", "react-dom": "18.3.1"},
}
_INSTALL = [
    *("npm", "install", "--ignore-scripts", "--no-audit", "--no-fund", "--no-package-lock"),
    "--legacy-peer-deps",  # leaves out ESLint and TypeScript
    "--before=2025-11-20",  # the day after its release, which pins the rest without a lock file
]

Json = dict[str, Any]


def _installed() -> Path:
    def install(scratch: Path) -> Path:
        (folder := scratch / "package").mkdir()
        (folder / "package.json").write_text(json.dumps(_PACKAGE))
        run_tool(_INSTALL, _GET_NODE, folder)
        return folder

    run_tool(["node", "--version"], _GET_NODE)
    return cached(f"grafana-data-{GRAFANA_VERSION}", install)


def _field(name: str, values: list[Any], title: str) -> Json:
    if name == "time":
        return {"name": "Time", "type": "time", "values": [ns // 10**6 for ns in values]}
    kind = "string" if any(isinstance(value, str) for value in values) else "number"
    return {"name": name, "type": kind, "values": values, "config": {"displayNameFromDS": title}}


def frames(target: Json, answer: Sequence[Json]) -> list[Json]:
    """InfluxDB's series, with times in nanoseconds, shaped as Grafana's server shapes them."""
    if target["resultFormat"] == "table":
        rows = [
            {"time": row[0]} | series["tags"] | dict(zip(series["columns"], row, strict=True))
            for series in answer
            for row in series["values"]
        ]
        fields = [_field(name, [row[name] for row in rows], name) for name in rows and rows[0]]
        return [{"refId": target["refId"], "fields": fields}] if rows else []
    found = []
    for series in answer:
        times, *columns = map(list, zip(*series["values"], strict=True))
        for name, values in zip(series["columns"][1:], columns, strict=True):
            title = target["alias"].replace("$col", name)
            for tag, text in series["tags"].items():
                title = title.replace(f"$tag_{tag}", text)
            fields = [_field("time", times, ""), _field("Value", values, title)]
            found.append({"refId": target["refId"], "name": title, "fields": fields})
    return found


def displayed(
    panels: Sequence[tuple[Json, list[Json]]], variables: Mapping[str, str]
) -> list[list[Json]]:
    """For each panel and its frames, the columns: `title`, and each cell's value, text and link."""
    done = subprocess.run(
        ["node", Path(__file__).with_suffix(".mjs"), _installed()],
        input=json.dumps({"panels": panels, "variables": variables}),
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"LC_ALL": "en_US.UTF-8"},  # Grafana takes the decimal mark from it
    )
    if done.returncode:
        raise RuntimeError(f"@grafana/data failed:\n{done.stderr[-3000:]}")
    return list(json.loads(done.stdout))
