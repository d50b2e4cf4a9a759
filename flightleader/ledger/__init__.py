"""From observations to damage: settling, roll-ups and ranking."""
