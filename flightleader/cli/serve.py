"""`flightleader serve`."""

import threading
from contextlib import suppress
from typing import Annotated

import typer

from flightleader.boards.served import ServedReport
from flightleader.cli.options import FarmFile, StoreLocation, open_farm
from flightleader.delivery.web import web_server


def serve(
    farm_file: FarmFile,
    store: StoreLocation,
    listen: Annotated[
        str, typer.Option("--listen", metavar="HOST:PORT", help="There is no login and no TLS.")
    ] = "127.0.0.1:8050",
) -> None:
    page, stop = ServedReport(farm_file, open_farm(farm_file, store)[1]), threading.Event()
    with web_server(listen, "--listen", page.answer) as server, suppress(KeyboardInterrupt):
        host = listen.rpartition(":")[0] or "127.0.0.1"
        print(f"Serving http://{host}:{server.server_port}/ until Ctrl-C.", flush=True)
        page.watch(stop)
        server.serve_forever()
    stop.set()
