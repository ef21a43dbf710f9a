# One site: see docs/guides/deploy.md. The ${VARIABLES} come from a .env file in this folder.

x-confined: &confined
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

x-stackwatt: &stackwatt
  <<: *confined
  image: stackwatt:local
  init: true

x-settings: &settings
  type: bind
  source: ./site
  target: /config
  read_only: true

x-broker: &broker
  STACKWATT_MQTT__HOST: mosquitto
  STACKWATT_MQTT__PORT: "1883"

services:
  stackwatt:
    <<: *stackwatt
    build: ..
    # It only watches until .env says DAEMON_COMMAND=run.
    command: ${DAEMON_COMMAND:-run --read-only}
    restart: unless-stopped
    # This also stops the daemon first, so that its last setpoint of 0 gets out.
    depends_on: [mosquitto]
    environment:
      <<: *broker
      STACKWATT_MQTT__USERNAME: daemon
      STACKWATT_MQTT__PASSWORD_FILE: /run/secrets/daemon
      STACKWATT_ENTSOE__TOKEN_FILE: /run/secrets/entsoe-token
      STACKWATT_OPEN_METEO__API_KEY_FILE: /run/secrets/open-meteo-key
    secrets: [daemon, entsoe-token, open-meteo-key]
    volumes: [*settings, "stackwatt-data:/data"]
    ports: ["${PAGE_ADDRESS:-127.0.0.1}:9740:9740"]

  # The controller of a Modbus battery. It runs once .env says COMPOSE_PROFILES=modbus.
  bridge:
    <<: *stackwatt
    profiles: [modbus]
    command: bridge
    restart: unless-stopped
    # Time to write its last 0 to a slow device.
    stop_grace_period: 30s
    depends_on: [mosquitto]
    healthcheck: {disable: true}
    environment:
      <<: *broker
      STACKWATT_MQTT__USERNAME: bridge
      STACKWATT_MQTT__PASSWORD_FILE: /run/secrets/bridge
    secrets: [bridge]
    volumes: [*settings]

  mosquitto:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    # Mosquitto wants to own its two files, and a mounted file keeps the host's owner.
    entrypoint:
      - sh
      - -c
      - >-
        install -m 600 /run/secrets/passwords /run/secrets/acl /etc/mosquitto/stackwatt/
        && exec mosquitto -c /mosquitto/config/mosquitto.conf
    restart: unless-stopped
    secrets: [passwords, acl]
    tmpfs: ["/etc/mosquitto/stackwatt:uid=1883,gid=1883,mode=700"]
    volumes: ["./mosquitto:/mosquitto/config:ro"]
    ports: ["${MQTT_ADDRESS:-127.0.0.1}:1883:1883"]

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=400d
    restart: unless-stopped
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus-data:/prometheus"]
    ports: ["${PROMETHEUS_ADDRESS:-127.0.0.1}:9090:9090"]

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.1
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/provisioning/dashboards/stackwatt.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    secrets: [grafana]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - grafana-data:/var/lib/grafana
    ports: ["${GRAFANA_ADDRESS:-127.0.0.1}:3000:3000"]

  # A simulated battery and meters. Its login exists only after `set-up --demo`.
  simulator:
    <<: *stackwatt
    profiles: [demo]
    command: simulate
    depends_on: [mosquitto]
    healthcheck: {disable: true}
    environment:
      <<: *broker
      STACKWATT_MQTT__USERNAME: simulator
      STACKWATT_MQTT__PASSWORD_FILE: /run/secrets/simulator
    secrets: [simulator]
    volumes: [*settings]

  # The last three are commands, for `docker compose run --rm`.
  set-up:
    <<: *stackwatt
    profiles: [tools]
    entrypoint: [python, set_up.py]
    working_dir: /deploy
    network_mode: none
    volumes: [".:/deploy"]

  override:
    <<: *stackwatt
    profiles: [tools]
    entrypoint: [stackwatt, override]
    environment:
      <<: *broker
      STACKWATT_MQTT__USERNAME: operator
      STACKWATT_MQTT__PASSWORD_FILE: /run/secrets/operator
    secrets: [operator]
    volumes: [*settings]

  # Its login exists only if the market holds a position: see docs/guides/bidding.md.
  position:
    <<: *stackwatt
    profiles: [tools]
    entrypoint: [stackwatt, position]
    environment:
      <<: *broker
      STACKWATT_MQTT__USERNAME: trader
      STACKWATT_MQTT__PASSWORD_FILE: /run/secrets/trader
    secrets: [trader]
    volumes: [*settings]

secrets:
  acl: {file: ./secrets/acl}
  passwords: {file: ./secrets/passwords}
  grafana: {file: ./secrets/grafana}
  entsoe-token: {file: ./secrets/entsoe-token}
  open-meteo-key: {file: ./secrets/open-meteo-key}
  daemon: {file: ./secrets/logins/daemon}
  bridge: {file: ./secrets/logins/bridge}
  operator: {file: ./secrets/logins/operator}
  trader: {file: ./secrets/logins/trader}
  simulator: {file: ./secrets/logins/simulator}

volumes:
  stackwatt-data:
  prometheus-data:
  grafana-data:
