"""The O&M cost estimator: weather windows, the annual estimate and the simulator."""
