# The demo, with alerts and the dashboard: docker compose -f deploy/compose.yaml up --build
# Nothing asks for a password, so every port is published to this machine only.
name: bdstream

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  bdstream:
    <<: *confined
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    # Remove this line to watch your own feeds, and keep their state in the volume.
    command: [demo, -c, /etc/bdstream/bdstream.toml, --speed, "2"]
    read_only: true
    # The demo's state is a temporary folder.
    tmpfs: [/tmp]
    volumes:
      - state:/var/lib/bdstream
    ports:
      - "127.0.0.1:29464:29464"
      - "127.0.0.1:29465:29465"
      - "127.0.0.1:29466:29466"
    mem_limit: 4g
    stop_grace_period: 1m

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    ports:
      - "127.0.0.1:9090:9090"

  alertmanager:
    <<: *confined
    image: prom/alertmanager:v0.28.1
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    ports:
      - "127.0.0.1:9093:9093"

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/bdstream.json
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports:
      - "127.0.0.1:3000:3000"

volumes:
  state:
  prometheus:
  alertmanager:
