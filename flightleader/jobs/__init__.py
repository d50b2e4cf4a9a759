"""The steps that join readers, the core and a store."""
