"""A Dask cluster whose workers come late, or go for good."""

import subprocess
import sys

import pytest

SCRIPT = """
import os, threading, time
from contextlib import closing
from distributed import Scheduler, SpecCluster, Worker, get_worker
from motorlab.analysis.methods import workers

def where(gate):
    while not os.path.exists(gate):
        time.sleep(0.02)
    return get_worker().address

def fatal(job):
    if job == "fatal":
        worker = get_worker()
        worker.loop.add_callback(worker.close, executor_wait=False, nanny=False)
        time.sleep(2)
    return 1 / job

local = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
scheduler, worker = local, local | {"nthreads": 1}
specs = {"scheduler": {"cls": Scheduler, "options": scheduler}}
with SpecCluster(worker={"cls": Worker, "options": worker}, **specs) as cluster:
    with closing(workers.Cluster(cluster.scheduler_address)) as pool:
        threading.Timer(0.2, cluster.scale, [1]).start()
        threading.Timer(1.5, cluster.scale, [2]).start()
        places = []
        for number, place in workers.run_each(pool, where, ["gate", ".", "."]):
            places.append(place)
            if number == 2:  # the first worker is still held, so the late one has done both
                open("gate", "w").close()
        print(len(set(places)), places[0] == places[1])
        workers.PATIENCE = 0.5
        ends = dict(workers.run_each(pool, fatal, ["fatal", 0, 1]))
        print(*(type(ends[number]).__name__ for number in sorted(ends)))
        print(list(workers.run_each(pool, fatal, [1], wait=False)))
"""


def test_late_workers_are_used_and_one_job_cannot_take_the_others_with_it(tmp_path):
    pytest.importorskip("distributed")
    said = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, timeout=120)
    assert said.decode().splitlines() == ["2 True", "KilledError ZeroDivisionError float", "[]"]
