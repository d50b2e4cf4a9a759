"""Rainflow counting, damage-equivalent loads and the leaders' window summaries."""
