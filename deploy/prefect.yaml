# The two deployments, for a process work pool whose workers have fibremap installed.
#
#   prefect worker start --pool fibremap --type process --install-policy never
#   FIBREMAP_INBOX=/data/inbox FIBREMAP_RESULTS=/data/results prefect --no-prompt deploy --all
name: fibremap

pull: []

deployments:
  - name: fibremap
    entrypoint: flows.inbox.inbox
    parameters:
      inbox: "{{ $FIBREMAP_INBOX }}"
      results: "{{ $FIBREMAP_RESULTS }}"
    schedules:
      - interval: 300
    work_pool: &pool
      name: fibremap
      job_variables:
        env:
          DO_NOT_TRACK: "1"

  - name: fibremap
    entrypoint: flows.specimen.specimen
    work_pool: *pool
