# {"name": "mould", "tags": {"machine": "m1"}, "fields": {"nozzle": 208.1, "cavity": 153.7}, "timestamp": 1767225600}
kafka: {bootstrap_servers: "${KAFKA_BOOTSTRAP:-127.0.0.1:9092}"}
influxdb: {url: "${INFLUX_URL:-http://127.0.0.1:8086}", bucket: spc}

streams:
  mould:
    topic: plant.moulds
    format: telegraf_json
    where: {measurement: mould}
    variables: [nozzle, cavity]
    split_by: machine
