"""What a farm is and what it is doing: configuration, signal checks, inflow, load cases."""
