"""One module for each kind of alert rule, which declares its `KIND`. See `alerts.kinds`."""
