"""Map a batch of scans on SLURM. Run it on a login node or in a job, with both folders on the shared disk:

pip install dask-jobqueue
python slurm.py /shared/scans /shared/results --queue short --jobs 10
"""

import argparse
import subprocess
import sys

from dask_jobqueue import SLURMCluster

# Each SLURM job holds eight workers of one thread and 2 GiB. The scheduler has to listen where the
# compute nodes reach it; on a cluster that others share, set up Dask's TLS (docs/recipes/deploy.md).
JOB = {"cores": 8, "processes": 8, "memory": "16GiB", "walltime": "04:00:00"}
SCHEDULER = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans")
    parser.add_argument("results")
    parser.add_argument("--queue", help="the SLURM partition")
    parser.add_argument("--jobs", type=int, default=4, help="how many SLURM jobs to ask for")
    parser.add_argument("--host", help="this machine's address on the compute nodes' network")
    given = parser.parse_args()
    with SLURMCluster(queue=given.queue, scheduler_options=SCHEDULER | {"host": given.host}, **JOB) as cluster:
        cluster.scale(jobs=given.jobs)
        batch = ["batch", given.scans, "--results", given.results, "--scheduler", cluster.scheduler_address]
        return subprocess.call([sys.executable, "-m", "fibremap", *batch])


if __name__ == "__main__":
    sys.exit(main())
