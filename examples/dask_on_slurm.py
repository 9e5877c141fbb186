"""Optimize a Python function on a Slurm cluster, with dask workers that come and go as needed.

    pip install ".[dask]" dask-jobqueue
    python examples/dask_on_slurm.py --jobs 20

Results go to beam.clia, and the same command resumes. The nodes need this Python environment, and
a network path to the machine that runs this script.
"""

import argparse
import os
import time

from dask.distributed import Client
from dask_jobqueue import SLURMCluster

from clia_asktell import Problem, Real, optimize

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--jobs", type=int, default=4, help="the most jobs at a time")
parser.add_argument("--budget", type=int, default=40)
parser.add_argument("--seconds", type=float, default=10, help="how long a simulation takes")
parser.add_argument("--interface", help="the network that joins the nodes, such as ib0")
options = parser.parse_args()
seconds = options.seconds


def simulate(width, height):
    time.sleep(seconds)  # Your solver goes here.
    job = os.environ["SLURM_JOB_ID"]  # Kept as an extra output.
    return {"area": width * height, "inertia": width * height**3 / 12, "job": job}


problem = Problem({"width": Real(1, 5), "height": Real(1, 9)}, {"area": "min", "inertia": "max"})
# One process and one thread a job, so that each simulation has the job's cores to itself.
cluster = SLURMCluster(
    cores=1,
    processes=1,
    job_cpu=2,
    memory="2GB",
    walltime="08:00:00",
    scheduler_options={"dashboard_address": "127.0.0.1:0"},
    worker_extra_args=["--no-dashboard"],
    interface=options.interface,
)
# An adaptive cluster also replaces the jobs that reach their wall time.
cluster.adapt(minimum_jobs=0, maximum_jobs=options.jobs, target_duration="1s")
with cluster, Client(cluster) as client:
    study = optimize(simulate, problem, options.budget, executor=client, study="beam.clia")
print(study.front())
