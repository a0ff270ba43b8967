# Two replicas on one PostgreSQL, on ports 8000 and 8001. Put site files in ./sites, and
# POSTGRES_PASSWORD and PHASEWISE_OPERATOR_KEY in .env.

x-replica: &replica
  build: .
  restart: unless-stopped
  stop_grace_period: 30s
  environment:
    PHASEWISE_DATABASE_URL: postgresql://phasewise@postgres/phasewise
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    PHASEWISE_OPERATOR_KEY: ${PHASEWISE_OPERATOR_KEY:?set PHASEWISE_OPERATOR_KEY in .env}
  volumes:
    - ./sites:/etc/phasewise/sites:ro
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    postgres:
      condition: service_healthy

services:
  replica-1:
    <<: *replica
    ports: ["127.0.0.1:8000:8000"]

  replica-2:
    <<: *replica
    ports: ["127.0.0.1:8001:8000"]

  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: phasewise
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "phasewise"]
      interval: 5s
      retries: 12

volumes:
  database:
