"""InfluxDB: line protocol, and writing it."""
