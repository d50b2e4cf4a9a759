"""`python -m stack`: both servers, with empty data, until interrupted."""

import argparse
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from stack.errors import ServerMissing, StartFailed
from stack.processes import interrupt_on_termination
from stack.servers import Influx, Kafka


def serve(folder: Path) -> None:
    with Influx(folder / "influx") as influx, Kafka(folder / "kafka") as kafka:
        print(f"export FLIGHTLEADER_KAFKA={kafka.bootstrap}")
        print(f"export FLIGHTLEADER_STORE={influx.url}/flightleader", flush=True)
        print("Ctrl-C stops both servers and deletes their data.", file=sys.stderr)
        while True:
            for server in (influx, kafka):
                if server.child:
                    server.child.check()
            time.sleep(1)


if __name__ == "__main__":
    argparse.ArgumentParser(prog="python -m stack", description=__doc__).parse_args()
    interrupt_on_termination()
    try:
        with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="flightleader-") as scratch:
            serve(Path(scratch))
    except (ServerMissing, StartFailed) as error:
        sys.exit(str(error))
