# A simulated plant under control, with its monitoring. Only this machine can reach the ports.
#   docker compose --file deploy/compose.yaml up --build
name: gradostat

x-gradostat: &gradostat
  build: {context: .., dockerfile: deploy/Dockerfile}
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  plant:
    <<: *gradostat
    # At this speed a period of one hour lasts five seconds.
    command: [plant, /etc/gradostat/deploy/demo.yaml, --speed, "720", --bind, 0.0.0.0]
    volumes:
      - &config ./demo.yaml:/etc/gradostat/deploy/demo.yaml:ro
      - &series ../configs/digesters.csv:/etc/gradostat/configs/digesters.csv:ro
    healthcheck: {disable: true}

  controller:
    <<: *gradostat
    command: [run, /etc/gradostat/deploy/demo.yaml, --speed, "720", --state-dir, /var/lib/gradostat]
    volumes: [*config, *series, "journal:/var/lib/gradostat"]
    ports: ["127.0.0.1:9464:9464"]
    depends_on: [plant]

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes: ["./prometheus:/etc/prometheus:ro", "metrics:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.1.0
    environment:
      # Anyone may look, and there is no account to log in to.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/gradostat.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  journal:
  metrics:
