#!/bin/sh
# InfluxDB's image runs this once, after its first set-up. With that set-up's shards of a week,
# twenty years would make a thousand. A retention of 0 is for ever.
exec influx bucket update --id "$DOCKER_INFLUXDB_INIT_BUCKET_ID" \
  --retention 0 --shard-group-duration 13w
