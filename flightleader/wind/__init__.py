"""From SCADA to what each turbine met: checks, states, inflow, wakes and load cases."""
