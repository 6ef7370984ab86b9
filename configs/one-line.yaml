# One line. Its target is learned from the first 2,000 samples.
kafka:
  bootstrap_servers: ${KAFKA_BOOTSTRAP:-127.0.0.1:9092}
influxdb:
  url: ${INFLUX_URL:-http://127.0.0.1:8086}
  bucket: spc

streams:
  mould-1:
    topic: plant.mould-1
    variables: [nozzle, cavity]
    time: timestamp
