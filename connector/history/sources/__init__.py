"""Where a history comes from: files, folders and archives, a Kafka topic, or InfluxDB."""
