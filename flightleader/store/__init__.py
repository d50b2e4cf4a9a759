"""One store interface and its implementations."""
