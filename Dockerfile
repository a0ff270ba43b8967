# The full image has a compiler, for machines that ECOS has no wheel for.
FROM python:3.12-trixie AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/phasewise \
    && /opt/phasewise/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.12-slim-trixie
# For the data folder. A folder needs the major version that made it: add later ones beside this.
RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-common \
    && echo 'create_main_cluster = false' >> /etc/postgresql-common/createcluster.conf \
    && apt-get install -y --no-install-recommends postgresql-17 \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/phasewise /opt/phasewise
RUN useradd --uid 10001 --create-home --home-dir /var/lib/phasewise phasewise
USER 10001
WORKDIR /var/lib/phasewise
# With nothing mounted at /etc/phasewise/sites, the service starts with its guided set-up.
ENV PATH=/opt/phasewise/bin:$PATH \
    PHASEWISE_HOST=0.0.0.0 \
    PHASEWISE_PORT=8000 \
    PHASEWISE_DEFAULT_SITE=/etc/phasewise/sites \
    PHASEWISE_DATA_DIR=/var/lib/phasewise/data
VOLUME /var/lib/phasewise
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python", "-m", "app.cli.health"]
ENTRYPOINT ["phasewise"]
CMD ["serve"]
