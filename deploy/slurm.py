"""`python slurm.py SCANS RESULTS --queue short --jobs 10` is another way to give the command `fibremap slurm`."""

import argparse
import socket
import subprocess
import sys

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans")
    parser.add_argument("results")
    for flag in ("--queue", "--jobs", "--host"):
        parser.add_argument(flag)
    given = vars(parser.parse_args())
    given["host"] = given["host"] or socket.gethostname()
    words = [given.pop("scans"), *(f"--{name}={value}" for name, value in given.items() if value)]
    sys.exit(subprocess.call([sys.executable, "-m", "fibremap", "slurm", *words]))
