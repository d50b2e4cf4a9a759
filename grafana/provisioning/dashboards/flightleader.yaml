apiVersion: 1
providers:
  - name: flightleader
    type: file
    folder: flightleader
    folderUid: flightleader
    options:
      path: /etc/grafana/dashboards
