# Two replicas on one PostgreSQL, on ports 8000 and 8001. It needs Compose 2.24 or later.
# Put site files in ./sites, or leave it empty and open /setup. In .env, set:
#
#   POSTGRES_PASSWORD and PHASEWISE_OPERATOR_KEY, always.
#   PUBLISH_ADDRESS, for chargers and phones. Without it, only this machine reaches the ports.
#     Give this machine's address on the chargers' network, or 0.0.0.0 for all its networks.
#   PHASEWISE_SECRET_..., for each password_env in a site file.
#   Any other setting of docs/operations.md, such as PHASEWISE_TLS_CERT=/etc/phasewise/tls/chain.pem
#     for a file in ./tls.

x-replica: &replica
  build: .
  restart: unless-stopped
  stop_grace_period: 30s
  env_file:
    - {path: .env, required: false}
  environment:
    PHASEWISE_HOST: 0.0.0.0
    PHASEWISE_PORT: "8000"
    PHASEWISE_DATABASE_URL: postgresql://phasewise@postgres/phasewise
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    PHASEWISE_OPERATOR_KEY: ${PHASEWISE_OPERATOR_KEY:?set PHASEWISE_OPERATOR_KEY in .env}
  volumes:
    - ./sites:/etc/phasewise/sites:ro
    - ./tls:/etc/phasewise/tls:ro
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    postgres:
      condition: service_healthy

services:
  replica-1:
    <<: *replica
    ports: ["${PUBLISH_ADDRESS:-127.0.0.1}:8000:8000"]

  replica-2:
    <<: *replica
    ports: ["${PUBLISH_ADDRESS:-127.0.0.1}:8001:8000"]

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
