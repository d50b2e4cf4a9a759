"""Grafana boards. `python -m flightleader.boards.grafana` builds them, with the SDK of `.[dev]`."""

DATA_SOURCE_UID = "flightleader-influxdb"
FOLDER_UID = FOLDER_TITLE = "flightleader"
PACKAGED = "boards.json"  # the built boards, beside this file, so that `push` needs no SDK
