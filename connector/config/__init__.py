"""The YAML config: reading it, checking it, and saying where it is wrong."""
