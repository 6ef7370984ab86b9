# Three simulated mould lines and a cooler, fed by `driftline simulate`.
# The compose file runs this config.
kafka:
  bootstrap_servers: ${KAFKA_BOOTSTRAP:-127.0.0.1:19092}
influxdb:
  url: ${INFLUX_URL:-http://127.0.0.1:18086}
  bucket: spc
notify:
  alerts:
    url: ${ALERTMANAGER_URL:-http://127.0.0.1:9093}
    format: alertmanager

defaults:
  variables: [nozzle, cavity, barrel, chiller, coolant]
  time: timestamp
  tags: {data: simulated}
  phase1: {samples: 1000}
  chart: {arl: 50000}
  target:  # the plastic mould of Triantafyllopoulos (2006)
    mean: [208.245, 153.638, 53.063, -22.742, 16.126]
    covariance:
      - [0.168, -0.001, 0.633, -0.438, 0.015]
      - [-0.001, 0.023, -0.017, 0.006, -0.002]
      - [0.633, -0.017, 25.621, -15.658, 0.453]
      - [-0.438, 0.006, -15.658, 14.181, -0.596]
      - [0.015, -0.002, 0.453, -0.596, 0.951]

streams:
  mould-1: {topic: plant.mould-1}
  mould-2: {topic: plant.mould-2}
  mould-3:
    topic: plant.mould-3
    target: {mean: [195.0, 140.5, 50.0, -20.0, 16.0]}
  cooler-1:  # made up: the ambient temperature moves the other three
    topic: plant.cooler-1
    variables: [ambient, water, oil, bearing]
    chart: {method: adaptive, given: [ambient]}
    target:
      mean: [18, 28, 55, 68]
      covariance:
        - [4.0, 3.6, 2.8, 2.4]
        - [3.6, 3.28, 2.54, 2.17]
        - [2.8, 2.54, 2.05, 1.71]
        - [2.4, 2.17, 1.71, 1.53]
