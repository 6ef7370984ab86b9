# mould,machine=m1 nozzle=208.1,cavity=153.7,shots=381i 1767225600000000000
kafka: {bootstrap_servers: "${KAFKA_BOOTSTRAP:-127.0.0.1:9092}"}
influxdb: {url: "${INFLUX_URL:-http://127.0.0.1:8086}", bucket: spc}

streams:
  mould:
    topic: plant.moulds
    format: line_protocol
    where: {measurement: mould}
    variables: [nozzle, cavity]
    split_by: machine
