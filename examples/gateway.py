"""Sends a logger's CSV rows to flightleader: python gateway.py HOST:PORT FARM [PREFIX] < rows.csv

It needs only `pip install kafka-python`. Change SIGNALS and `frame` to suit your logger.
"""

import csv
import json
import sys
from datetime import datetime, timedelta

from kafka import KafkaProducer

SIGNALS = {"WindAvg": "wind_speed_mean", "WindStd": "wind_speed_std", "PowerAvg": "power_mean"}


def frame(farm: str, row: dict[str, str]) -> dict[str, object]:
    # This logger stamps a window's end, with its zone. A message has the window's start.
    start = datetime.fromisoformat(row["Stamp"]) - timedelta(minutes=10)
    values = {signal: float(row[column] or "nan") for column, signal in SIGNALS.items()}
    return {"v": 1, "farm": farm, "turbine": row["Unit"], "time": start.isoformat(), **values}


def main(servers: str, farm: str, prefix: str = "flightleader") -> None:
    producer = KafkaProducer(bootstrap_servers=servers.split(","), acks="all")
    for row in csv.DictReader(sys.stdin):
        payload = json.dumps(frame(farm, row)).encode()
        # `get` raises unless Kafka has the message. Then run it again: nothing counts twice.
        producer.send(f"{prefix}.scada", payload, key=farm.encode()).get()
    producer.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
