# PostgreSQL, a node that serves HTTP on this machine's port 8080, and two that solve:
#   DESCENT_TOKEN=... POSTGRES_PASSWORD=... docker compose -f docker/cluster.yaml up
# Add "--scale solver=N" for more.
name: descentd-cluster

x-node: &node
  build: { context: .., dockerfile: docker/Dockerfile }
  environment:
    DESCENTD_STORE: postgresql://descentd@database/descentd
    DESCENTD_TOKEN_FILE: /run/secrets/tokens
    DESCENTD_RETENTION: 90d
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose one}
  secrets: [tokens]
  depends_on:
    database: { condition: service_healthy }
  restart: unless-stopped

services:
  database:
    image: postgres:15
    environment:
      POSTGRES_USER: descentd
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose one}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=descentd]
      interval: 2s
      retries: 30
    restart: unless-stopped

  front:
    <<: *node
    command: [--workers, "0"]
    ports: ["127.0.0.1:8080:8080"]

  solver:
    <<: *node
    deploy: { replicas: 2 }

secrets:
  tokens: { environment: DESCENT_TOKEN }

volumes:
  database:
