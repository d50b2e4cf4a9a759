apiVersion: 1
datasources:
  - name: flightleader
    uid: flightleader-influxdb
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    jsonData:
      version: InfluxQL
      dbName: flightleader
      httpMode: POST
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $FLIGHTLEADER_INFLUX_TOKEN
