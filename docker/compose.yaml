# Simulated mould lines, Kafka, the worker, InfluxDB, Kapacitor, Chronograf, the notifier and
# Alertmanager on one machine:
#   docker compose --file docker/compose.yaml up --build
# Nothing here asks for a password, so the ports are published on loopback only.
name: driftline

x-driftline: &driftline
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    KAFKA_BOOTSTRAP: kafka:29092
    INFLUX_URL: http://influxdb:8086
    ALERTMANAGER_URL: http://alertmanager:9093
  volumes:
    - ../configs/demo.yaml:/etc/driftline/demo.yaml:ro
  init: true
  restart: on-failure

services:
  kafka:
    image: apache/kafka:4.1.1
    ports:
      - 127.0.0.1:9092:9092
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      # A client reconnects to the advertised address, so the containers and the host each need one.
      KAFKA_LISTENERS: INTERNAL://:29092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:29092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:29092", --list]
      interval: 10s
      timeout: 20s
      retries: 12

  influxdb:
    image: influxdb:1.8.10
    ports:
      - 127.0.0.1:8086:8086
    environment:
      INFLUXDB_DB: spc
      INFLUXDB_REPORTING_DISABLED: "true"
    volumes:
      - influxdb:/var/lib/influxdb
    healthcheck:
      # By name: the image creates the database on a short-lived server that listens on 127.0.0.1.
      test: [CMD, influx, -host, influxdb, -execute, SHOW DATABASES]
      interval: 5s
      timeout: 5s
      retries: 12

  kapacitor:
    image: kapacitor:1.5.9
    environment:
      # InfluxDB sends each write on to this name.
      KAPACITOR_HOSTNAME: kapacitor
      KAPACITOR_INFLUXDB_0_URLS_0: http://influxdb:8086
      KAPACITOR_LOAD_ENABLED: "true"
      KAPACITOR_LOAD_DIR: /etc/driftline
      KAPACITOR_REPORTING_ENABLED: "false"
    volumes:
      # File by file: Kapacitor would take Grafana's .json for a task.
      - ../configs/dashboards/driftline-alarms.tick:/etc/driftline/tasks/driftline-alarms.tick:ro
      - ../configs/dashboards/driftline-deadman.tick:/etc/driftline/tasks/driftline-deadman.tick:ro
      - ../configs/dashboards/driftline-stale.tick:/etc/driftline/tasks/driftline-stale.tick:ro
      - kapacitor:/var/lib/kapacitor
    healthcheck:
      test: [CMD, kapacitor, show, driftline-alarms]
      interval: 5s
      timeout: 5s
      retries: 12
    depends_on:
      influxdb: {condition: service_healthy}

  chronograf:
    image: chronograf:1.10.7
    ports:
      - 127.0.0.1:8888:8888
    environment:
      INFLUXDB_URL: http://influxdb:8086
      KAPACITOR_URL: http://kapacitor:9092
      RESOURCES_PATH: /etc/driftline
      REPORTING_DISABLED: "true"
    volumes:
      - ../configs/dashboards:/etc/driftline:ro
      - chronograf:/var/lib/chronograf
    depends_on:
      influxdb: {condition: service_healthy}
      kapacitor: {condition: service_healthy}

  worker:
    <<: *driftline
    read_only: true
    command: [run, /etc/driftline/demo.yaml]
    stop_grace_period: 30s
    depends_on:
      kafka: {condition: service_healthy}
      influxdb: {condition: service_healthy}
      # Kapacitor sees only what is written after it subscribes.
      kapacitor: {condition: service_healthy}

  alertmanager:
    image: prom/alertmanager:v0.25.0
    command: [--config.file=/etc/driftline/alertmanager.yaml, --cluster.listen-address=]
    ports:
      - 127.0.0.1:9093:9093
    volumes:
      - ./alertmanager.yaml:/etc/driftline/alertmanager.yaml:ro

  notifier:
    <<: *driftline
    read_only: true
    command: [notify, /etc/driftline/demo.yaml]
    stop_grace_period: 30s
    depends_on:
      kafka: {condition: service_healthy}
      alertmanager: {condition: service_started}

  lines:
    <<: *driftline
    command: [simulate, /etc/driftline/demo.yaml]
    depends_on:
      kafka: {condition: service_healthy}

volumes:
  kafka:
  influxdb:
  kapacitor:
  chronograf:
