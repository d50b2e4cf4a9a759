"""Virtual sensors' held-out errors: python -m benchmarks.virtual_sensing PUBLIC_DATA_FOLDER"""

import subprocess
import sys
import tempfile
from pathlib import Path

_SIMULATED = ("openfast/Test1.outb", "openfast/Test2.outb")
_OPERATION = "--input WindVxi --input GenPwr --input RotSpeed --input BldPitch1"
_MEASURED = "--input WspThies --input Power --input Rot_RPM --input Pitch_A"
_CASES = [
    *(
        (_SIMULATED, f"--channel {load} {_OPERATION}{more}")
        for load in ("RootMyc1 --m 10", "TwrBsMyt --m 4")
        for more in ("", " --input NcIMUTAxs --angle Azimuth")
    ),
    (("measured-25hz/record.csv",), f"--channel MBX_A --m 10 {_MEASURED}"),
]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for records, options in _CASES:
            print(options, flush=True)
            command = [sys.executable, "-m", "flightleader", "virtual", "train", *records]
            command += [*options.split(), "--out", str(Path(scratch) / "sensor.json"), "--csv"]
            subprocess.run(command, cwd=sys.argv[1], check=True)


if __name__ == "__main__":
    main()
