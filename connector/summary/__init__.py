"""The page for the weekly meeting."""
