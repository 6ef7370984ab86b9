# For telegraf.conf, beside this file. A `topic` is the name of a measurement:
#   mould,machine=m1 nozzle=208.1,cavity=153.7 1767225600000000000

# `pipe` connects to nothing. `dashboards` and `summary` look here for what Telegraf wrote.
influxdb:
  url: ${INFLUX_URL:-http://127.0.0.1:8086}
  bucket: ${INFLUX_DATABASE:-spc}

streams:
  mould:
    topic: mould
    variables: [nozzle, cavity]
    split_by: machine
    phase1: {samples: 2000}  # each machine's target is learned from its first samples
