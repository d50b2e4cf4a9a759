"""Life used and remaining."""
