# The demo farm, streamed through Kafka into InfluxDB. For your own farms, docker-compose.farm.yml
# goes on top. See docs/how-to/deploy.md.
x-flightleader: &flightleader
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  volumes: ["farms:/farms"]
  logging: &logging
    driver: local  # rotates

x-store: &store
  FLIGHTLEADER_STORE: http://influxdb:8086/flightleader
  FLIGHTLEADER_INFLUX_TOKEN: &token ${FLIGHTLEADER_INFLUX_TOKEN:?copy .env.example to .env and fill it in}

services:
  kafka:
    image: apache/kafka:4.1.1
    restart: unless-stopped
    logging: *logging
    stop_grace_period: 1m
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # A client is sent on to the advertised address, which differs inside and outside Docker.
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 15s
      timeout: 30s
      start_period: 1m

  influxdb:
    image: influxdb:2.9.1
    restart: unless-stopped
    logging: *logging
    stop_grace_period: 1m
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
      - ./stack/influxdb-init:/docker-entrypoint-initdb.d:ro
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: flightleader
      DOCKER_INFLUXDB_INIT_BUCKET: flightleader  # kept for ever, as no retention is set
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?copy .env.example to .env and fill it in}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: *token
      INFLUXD_REPORTING_DISABLED: "true"
    healthcheck:
      # The first set-up runs on another port, so this passes only after it.
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 10s
      timeout: 10s
      start_period: 1m

  demo-files:
    <<: *flightleader
    command: [publish, --demo, /farms/demo, --write-only]
    restart: "no"

  worker:
    <<: *flightleader
    # Every interface of the container; the host publishes it on loopback alone.
    command: [worker, /farms/demo/farm.yaml, --status, "0.0.0.0:9464"]
    stop_grace_period: 1m
    ports: ["127.0.0.1:9464:9464"]
    environment:
      <<: *store
      FLIGHTLEADER_KAFKA: kafka:19092
    depends_on:
      demo-files: {condition: service_completed_successfully}
      kafka: {condition: service_healthy}
      influxdb: {condition: service_healthy}
    healthcheck:
      # Past any proxy that is set for the alerts' receivers.
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:9464/healthz')"]
      interval: 10s
      timeout: 10s
      start_period: 1m

  publisher:
    <<: *flightleader
    command: [publish, --demo, /farms/demo, --speed, "1"]
    environment:
      FLIGHTLEADER_KAFKA: kafka:19092
    depends_on:
      worker: {condition: service_healthy}  # it has created the topics by then

  trainer:
    <<: *flightleader
    command: [train, /farms/demo/farm.yaml, --every, 1d]
    environment: *store
    depends_on:
      worker: {condition: service_healthy}

  page:
    <<: *flightleader
    command: [serve, /farms/demo/farm.yaml, --listen, "0.0.0.0:8050"]
    ports: ["127.0.0.1:8050:8050"]
    environment:
      <<: *store
      FLIGHTLEADER_PAGE_TOKEN: ${FLIGHTLEADER_PAGE_TOKEN:-}
    depends_on:
      worker: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8050)).close()"]
      interval: 10s
      timeout: 10s
      start_period: 1m

  grafana:
    image: grafana/grafana:12.3.0
    restart: unless-stopped
    logging: *logging
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    environment:
      FLIGHTLEADER_INFLUX_TOKEN: *token
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?copy .env.example to .env and fill it in}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/flightleader-farm.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    depends_on:
      influxdb: {condition: service_healthy}
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 10s
      start_period: 1m

volumes:
  farms:
  grafana:
  influxdb:
  influxdb-config:
  kafka:
