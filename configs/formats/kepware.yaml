# {"timestamp": 1767225600100, "values": [{"id": "Hall1.m1.Nozzle", "v": 208.1, "q": true, "t": 1767225600000}, {"id": "Hall1.m1.Cavity", "v": 153.7, "t": 1767225600000}]}
kafka: {bootstrap_servers: "${KAFKA_BOOTSTRAP:-127.0.0.1:9092}"}
influxdb: {url: "${INFLUX_URL:-http://127.0.0.1:8086}", bucket: spc}

streams:
  mould:
    topic: plant.moulds
    format: kepware
    variables:
      nozzle: Hall1.{machine}.Nozzle
      cavity: Hall1.{machine}.Cavity
    split_by: machine
    assemble: {interval: 1s, lateness: 2s, hold: 5m}
