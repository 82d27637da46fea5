# One image for every role. From the repository's root: docker build -f deploy/Dockerfile -t fibremap .
# Loops are compiled during the build, for a class of processors, so that no new worker compiles them.

# Any base will do that has Python 3.11 or later with venv, and useradd.
ARG BASE=python:3.11-slim

FROM $BASE AS on-amd64
# Needs AVX2. For older processors, build with --build-arg CPU=generic.
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=$CPU

FROM $BASE AS on-arm64
ENV NUMBA_CPU_NAME=generic

# Older builders do not set TARGETARCH.
FROM on-${TARGETARCH:-amd64}

# Prefect copies its pages into a folder when it starts, so that must be one that the image's user can write.
ENV PATH=/opt/venv/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_HOME=/var/lib/fibremap/prefect \
    PREFECT_UI_STATIC_DIRECTORY=/tmp/prefect-pages \
    NUMBA_CACHE_DIR=/var/cache/numba \
    NUMBA_CPU_FEATURES="" \
    MPLCONFIGDIR=/tmp/matplotlib

COPY pyproject.toml constraints.txt README.md LICENSE deploy/warm_up.py /src/
COPY kdecore /src/kdecore
COPY ingestion /src/ingestion
COPY fibremap /src/fibremap
COPY flows /src/flows
# numba knows a source file by its time, of which a layer keeps only whole seconds.
RUN python3 -m venv /opt/venv \
    && pip install --no-cache-dir -c /src/constraints.txt /src \
    && cd /opt/venv/lib/python3*/site-packages \
    && find kdecore ingestion fibremap -name '*.py' -exec touch -d 2020-01-01 {} + \
    && python -m compileall -q kdecore ingestion fibremap \
    && python -P /src/warm_up.py \
    && chmod -R a+rwX /var/cache/numba \
    && rm -rf /src /tmp/matplotlib \
    && useradd --uid 1000 --create-home fibremap \
    && install -d -m 1777 /var/lib/fibremap

COPY deploy/prefect.yaml /opt/fibremap/prefect.yaml
USER 1000
WORKDIR /opt/fibremap
CMD ["fibremap", "--help"]
