# The worker raises every other alert. It can't report its own silence.
apiVersion: 1
groups:
  - orgId: 1
    name: flightleader
    folder: flightleader
    interval: 1m
    rules:
      - uid: flightleader-silent
        title: The flightleader worker is silent
        condition: Silent
        for: 2m
        noDataState: Alerting
        execErrState: Alerting
        labels:
          severity: critical
        annotations:
          summary: >-
            No worker has written for five minutes, or InfluxDB does not answer. No damage is
            counted and no alert is raised. Look at the worker's log and its /readyz.
        data:
          # The second part gives a 0 for each farm seen in 30 days. Without it, a silent farm
          # would drop out of the answer, and its alert would resolve.
          - refId: Beats
            datasourceUid: flightleader-influxdb
            relativeTimeRange: {from: 2592000, to: 0}
            model:
              refId: Beats
              rawQuery: true
              resultFormat: time_series
              query: >-
                SELECT sum("beats") FROM
                (SELECT count("lag_messages") AS "beats" FROM "pipeline" WHERE time > now() - 5m GROUP BY "farm"),
                (SELECT last("lag_messages") * 0 AS "beats" FROM "pipeline" GROUP BY "farm")
                WHERE time > now() - 30d GROUP BY "farm"
          - refId: Last
            datasourceUid: __expr__
            model: {refId: Last, type: reduce, expression: Beats, reducer: last}
          - refId: Silent
            datasourceUid: __expr__
            model:
              refId: Silent
              type: threshold
              expression: Last
              conditions: [{evaluator: {type: lt, params: [1]}}]
