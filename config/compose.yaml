# Sayso on PostgreSQL. From the top of the repository:
#
#   printf 'SAYSO_SECRET=%s\nPOSTGRES_PASSWORD=%s\n' "$(openssl rand -hex 32)" "$(openssl rand -hex 16)" > config/.env
#   docker compose -f config/compose.yaml up --detach
#   docker compose -f config/compose.yaml exec sayso sayso key create my-agent --role agent
name: sayso

services:
  sayso:
    build: ..
    ports: ["127.0.0.1:8080:8080"]
    environment:
      SAYSO_DATABASE: postgres://sayso:${POSTGRES_PASSWORD:?set it in config/.env}@postgres/sayso
      SAYSO_SECRET: ${SAYSO_SECRET:?set it in config/.env}
    volumes:
      - ../policies:/etc/sayso/policies:ro
      - ./sayso.yaml:/etc/sayso/sayso.yaml:ro
      - sayso:/var/lib/sayso
    depends_on:
      postgres: {condition: service_healthy}
    restart: unless-stopped
    stop_grace_period: 30s

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: sayso
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in config/.env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, sayso]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  sayso:
  postgres:
