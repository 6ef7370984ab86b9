"""One report of many streams."""
