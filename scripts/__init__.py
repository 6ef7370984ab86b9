"""Tools for working on Driftline. They are not part of the installed package."""
