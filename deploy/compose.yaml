# Prefect and Dask on one machine. Only Prefect's pages are published, and only on loopback.
#
#   INBOX=/path/to/scans RESULTS=/path/to/results docker compose -f deploy/compose.yaml up --build
#
# Put scheduler = "tcp://dask-scheduler:8786" in fibremap.toml in the inbox to use the Dask workers.
name: fibremap

x-fibremap: &fibremap
  image: fibremap
  pull_policy: never
  init: true
  restart: unless-stopped
  user: "${FIBREMAP_USER:-1000}"
  environment:
    PREFECT_API_URL: http://prefect-server:4200/api
    FIBREMAP_INBOX: /data/inbox
    FIBREMAP_RESULTS: /data/results
  volumes:
    - ${INBOX:?the folder of scans}:/data/inbox:ro
    - ${RESULTS:?the folder for results}:/data/results

services:
  prefect-server:
    <<: *fibremap
    # Only this service builds the image, as some versions of Compose fail where several build one tag.
    pull_policy: build
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    # Inside its container the server must listen on every interface, or no other container could reach it.
    command: prefect server start --host 0.0.0.0 --port 4200 --analytics-off
    environment:
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
    ports:
      - 127.0.0.1:4200:4200
    volumes:
      - prefect:/var/lib/fibremap
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 60

  prefect-worker:
    <<: *fibremap
    command: prefect worker start --pool fibremap --type process --install-policy never --limit 3
    depends_on:
      prefect-server:
        condition: service_healthy

  deploy:
    <<: *fibremap
    # Fails, and is started again, until the worker has created its pool.
    command: sh -c "prefect work-pool inspect fibremap && prefect --no-prompt deploy --all"
    restart: on-failure
    depends_on:
      - prefect-worker

  dask-scheduler:
    <<: *fibremap
    command: dask scheduler --port 8786 --no-dashboard
    depends_on:
      - prefect-server

  dask-worker:
    <<: *fibremap
    command: dask worker tcp://dask-scheduler:8786 --nthreads 1 --memory-limit 2GiB --no-dashboard
    depends_on:
      - dask-scheduler
    deploy:
      replicas: 2

volumes:
  prefect:
