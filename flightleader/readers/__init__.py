"""Users' files to observations."""
