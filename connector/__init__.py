"""Everything that touches the outside: config, Kafka, InfluxDB, files, the command line."""
