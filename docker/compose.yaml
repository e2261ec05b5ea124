# One daemon, on this machine's port 8080:
#   DESCENT_TOKEN=... docker compose -f docker/compose.yaml up
name: descentd

services:
  descentd:
    build: { context: .., dockerfile: docker/Dockerfile }
    ports: ["127.0.0.1:8080:8080"]
    environment:
      DESCENTD_TOKEN_FILE: /run/secrets/tokens
      DESCENTD_RETENTION: 90d
    secrets: [tokens]
    volumes: ["data:/data"]
    restart: unless-stopped

secrets:
  tokens: { environment: DESCENT_TOKEN }

volumes:
  data:
