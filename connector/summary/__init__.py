"""The page for the weekly meeting, from what the workers have stored in InfluxDB."""
