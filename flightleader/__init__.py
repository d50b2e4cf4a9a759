"""Fatigue damage of every turbine in a wind farm, from load sensors on one or two."""
