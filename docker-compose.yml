# export POSTGRES_PASSWORD=... SARQA_PRODUCTS=/absolute/folder
# docker compose run --build --rm api sarqa keys create --role admin
# docker compose up --wait
name: sarqa

x-sarqa: &sarqa
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  volumes:
    # At the same path as on the host, so that senders post the paths that they know.
    - type: bind
      source: ${SARQA_PRODUCTS:?set it to the absolute path of the product folder}
      target: ${SARQA_PRODUCTS:?set it to the absolute path of the product folder}
      read_only: true
    - kernels:/var/cache/sarqa

x-connections: &connections
  SARQA_DATABASE_URL: postgresql://sarqa@postgres:5432/sarqa
  SARQA_BROKER_URL: redis://redis:6379/0
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose a database password}

x-often: &often
  interval: 10s
  timeout: 15s
  retries: 6
  start_period: 30s

services:
  api:
    <<: *sarqa
    command: [sarqa, serve]
    environment:
      <<: *connections
      SARQA_HOST: 0.0.0.0
      SARQA_PORT: "8000"
      SARQA_PRODUCT_ROOTS: ${SARQA_PRODUCTS:?set it to the absolute path of the product folder}
      SARQA_PUBLIC_URL: ${SARQA_PUBLIC_URL:-http://127.0.0.1:8000}
      SARQA_WEBHOOK_ALLOW: ${SARQA_WEBHOOK_ALLOW:-}
    ports:
      - 127.0.0.1:8000:8000
    depends_on:
      postgres: {condition: service_healthy}
      redis: {condition: service_healthy}
    healthcheck:
      <<: *often
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get("http://127.0.0.1:8000/readyz", trust_env=False).raise_for_status()

  worker:
    <<: *sarqa
    command: [sarqa, worker]
    environment: *connections
    depends_on:
      api: {condition: service_healthy}
    healthcheck:
      <<: *often
      interval: 60s
      test: [CMD, sarqa, worker, --check]

  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: sarqa
      POSTGRES_DB: sarqa
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      <<: *often
      # Over TCP, because the image's first, temporary server listens only on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=sarqa]

  redis:
    image: redis:8
    restart: unless-stopped
    # It needs no volume: jobs live in PostgreSQL, and are published again if Redis forgets them.
    command: [redis-server, --save, "", --appendonly, "no"]
    healthcheck:
      <<: *often
      test: [CMD, redis-cli, ping]

volumes:
  kernels:
  postgres:
