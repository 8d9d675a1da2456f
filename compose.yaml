# Web server, Celery workers and Redis. See docs/guides/deployment.md.
# With --profile rig, also a runner and a simulated Modbus device. See docs/tutorials/run-a-rig.md.
x-workbench: &workbench
  build: .
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on: [redis]
  logging:
    driver: local
  # Web and workers share these. Add any other ESC_ setting here.
  environment:
    ESC_REDIS_URL: redis://redis:6379/0
    ESC_CACHE_MB: ${ESC_CACHE_MB:-}
    ESC_WORKERS: ${ESC_WORKERS:-}
    ESC_WEB_WORKERS: ${ESC_WEB_WORKERS:-}
    ESC_PASSWORD: ${ESC_PASSWORD:-}
    ESC_PREFIX: ${ESC_PREFIX:-}
    ESC_ALLOWED_HOSTS: ${ESC_ALLOWED_HOSTS:-}
    ESC_PROXIES: ${ESC_PROXIES:-}
    ESC_RIGS_DIR: /rigs
    ESC_OPERATOR_PASSWORD: ${ESC_OPERATOR_PASSWORD:-}

services:
  web:
    <<: *workbench
    ports: ["${LISTEN:-127.0.0.1:8050}:8050"]
    networks: [default, private]
    volumes: ["rigs:/rigs"]

  worker:
    <<: *workbench
    command: [esc-workbench, worker]
    # Clears away the processes of a Celery worker that was killed.
    init: true
    networks: [private]
    # It serves no HTTP, so the image's own check does not apply.
    healthcheck:
      test: [CMD, esc-workbench, worker, --check]
      interval: 15s
      timeout: 10s
      start_period: 30s

  redis:
    image: redis:7-alpine
    # Everything in it can be computed again, so nothing is saved to disk.
    command: [redis-server, --save, "", --appendonly, "no"]
    restart: unless-stopped
    read_only: true
    user: redis
    cap_drop: [ALL]
    networks: [private]

  runner:
    <<: *workbench
    profiles: [rig]
    command: [esc-workbench, operate, /etc/esc/tower.toml]
    environment:
      ESC_RIGS_DIR: /rigs
    volumes: ["rigs:/rigs", "./examples/rig:/etc/esc:ro"]
    # The simulator is then at 127.0.0.1. For your own equipment, delete this line, and empty depends_on.
    network_mode: service:simulator
    depends_on:
      simulator: {condition: service_healthy}
    # Longer than the rate limit needs to reach the safe values.
    stop_grace_period: 10m
    healthcheck: {disable: true}

  simulator:
    <<: *workbench
    profiles: [rig]
    command: [python3, -m, esc_rig.simulator]
    init: true
    depends_on: []
    environment: {}
    networks: [private]
    healthcheck:
      test: [CMD, python3, -c, "import socket; socket.create_connection(('127.0.0.1', 5020), 2)"]
      interval: 5s

volumes:
  rigs:

networks:
  private:
    internal: true
