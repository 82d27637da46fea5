# One image for every role. From the repository's root: docker build -f deploy/Dockerfile -t fibremap .
FROM python:3.11-slim

ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_HOME=/var/lib/fibremap/prefect \
    NUMBA_CACHE_DIR=/tmp/numba \
    MPLCONFIGDIR=/tmp/matplotlib

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY kdecore /src/kdecore
COPY ingestion /src/ingestion
COPY fibremap /src/fibremap
COPY flows /src/flows
RUN pip install --no-cache-dir -c /src/constraints.txt /src \
    && rm -r /src \
    && useradd --uid 1000 --create-home fibremap \
    && install -d -m 1777 /var/lib/fibremap

COPY deploy/prefect.yaml /opt/fibremap/prefect.yaml
USER 1000
WORKDIR /opt/fibremap
CMD ["fibremap", "--help"]
