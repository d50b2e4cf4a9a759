"""Fitting, validating and exporting the relations."""
