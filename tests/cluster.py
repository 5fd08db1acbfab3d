"""A real Dask scheduler and two workers, on loopback."""

import json
import subprocess
import sys
import threading
import time

import pytest

_DASK = [sys.executable, "-m", "dask"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.workers, self.killed = folder, [], 0
        file = folder / "scheduler.json"
        self.scheduler = self._start(
            "scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file
        )
        deadline = time.monotonic() + 120
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert self.scheduler.poll() is None and time.monotonic() < deadline, (
                "the scheduler did not start"
            )
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]

    def _start(self, *arguments):
        command = [*_DASK, *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
        with (self.folder / "log").open("ab") as log:
            return subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder)

    def client(self):
        from distributed import Client

        return Client(self.address, set_as_default=False)

    def fill(self):
        """Bring the number of workers to two."""
        self.killed = 0
        while len(self.workers) < 2:
            flags = ["--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0"]
            self.workers.append(self._start("worker", self.address, *flags))
        with self.client() as client:
            client.wait_for_workers(2, timeout=120)

    def kill_worker(self):
        worker = self.workers.pop()
        worker.kill()
        worker.wait()
        self.killed += 1

    def kill_worker_when_busy(self):
        """In the background, kill a worker while both have a task. Afterwards, assert `killed`."""

        def watch():
            with client:
                deadline = time.monotonic() + 120
                while time.monotonic() < deadline and self.scheduler.poll() is None:
                    if sum(map(bool, client.processing().values())) == 2:
                        return self.kill_worker()
                    time.sleep(0.005)
            return None

        client = self.client()
        threading.Thread(target=watch, daemon=True).start()

    def close(self):
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()


@pytest.fixture(scope="session")
def _dask_processes(tmp_path_factory):
    pytest.importorskip("distributed", reason="Dask is not installed; it is the extra `cluster`")
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    yield cluster
    cluster.close()


@pytest.fixture
def dask_cluster(_dask_processes):
    _dask_processes.fill()
    return _dask_processes
