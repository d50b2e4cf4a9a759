"""From observations to results: the one way in which a result is ever computed."""
