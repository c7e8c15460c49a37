# UNTESTED: it has never been started. ../deploying.md has the steps.
name: screenroom

x-screenroom: &screenroom
  build:
    context: ../..
    dockerfile: docs/deploy/Dockerfile
  init: true
  restart: unless-stopped
  # Longer than SCREENROOM_DRAIN_SECONDS and the 8 seconds after it.
  stop_grace_period: 35s
  # SCREENROOM_SECRET_KEY, SCREENROOM_PUBLIC_URL and any other setting, such as a bucket.
  env_file: .env
  environment:
    DATABASE_URL: postgres://screenroom:${POSTGRES_PASSWORD:?Set it in .env}@postgres/screenroom
    REDIS_URL: redis://valkey/0
    # Docker's own networks. Only the proxy has a published port.
    SCREENROOM_TRUSTED_PROXIES: 172.16.0.0/12,192.168.0.0/16
  volumes:
    - data:/data
    - models:/models
  depends_on:
    postgres: {condition: service_healthy}
    valkey: {condition: service_started}

services:
  web:
    <<: *screenroom
    command: [web, --host, 0.0.0.0]
    deploy: {replicas: 2}

  worker:
    <<: *screenroom
    command: [worker]

  proxy:
    image: nginx:stable
    restart: unless-stopped
    ports: ["443:443"]
    volumes:
      - ./nginx.conf:/etc/nginx/conf.d/default.conf:ro
      - ./tls:/etc/nginx/tls:ro
    depends_on:
      # nginx looks the web servers up only as it starts.
      web: {condition: service_started, restart: true}

  postgres:
    image: postgres:15
    restart: unless-stopped
    command: [postgres, -c, max_connections=300, -c, idle_in_transaction_session_timeout=5min]
    environment:
      POSTGRES_USER: screenroom
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, screenroom]
      interval: 3s
      retries: 20

  valkey:
    image: valkey/valkey:8
    restart: unless-stopped
    # The database is the truth, so the broker keeps nothing.
    command: [valkey-server, --save, ""]

volumes:
  data:
  database:
  models:
