# A plant is a folder. This file has what all lines share; each hall adds its streams in its own.
kafka:
  bootstrap_servers: ${KAFKA_BOOTSTRAP:-127.0.0.1:9092}
  group_id: driftline
influxdb:
  url: ${INFLUX_URL:-http://127.0.0.1:8086}
  bucket: spc
  org: plant
  token: ${INFLUX_TOKEN:-}

defaults:
  time: timestamp
  tags: {site: north}
  phase1: {samples: 5000}
  chart: {smoothing: 0.05, arl: 100000}
