"""Past samples for `fit`, `replay` and `init`: from files, from Kafka and from InfluxDB."""
