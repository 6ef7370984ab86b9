# Confluent Avro of a record with these fields. It needs: pip install 'driftline[avro]'
kafka: {bootstrap_servers: "${KAFKA_BOOTSTRAP:-127.0.0.1:9092}"}
influxdb: {url: "${INFLUX_URL:-http://127.0.0.1:8086}", bucket: spc}
schema_registry: {url: "${SCHEMA_REGISTRY_URL:-http://127.0.0.1:8081}"}

streams:
  mould:
    topic: plant.moulds
    format: avro
    time: timestamp
    variables: [nozzle, cavity]
    split_by: {machine: $key}
