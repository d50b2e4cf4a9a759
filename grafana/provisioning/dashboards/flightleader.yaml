apiVersion: 1
providers:
  - name: flightleader
    type: file
    # By title alone, as the alert rule finds it. With a `folderUid` each would make a folder.
    folder: flightleader
    options:
      path: /etc/grafana/dashboards
