"""Against a real scheduler and two worker processes, all on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import psutil
import pytest
from support import figures, made_up_returns

import almkit
from almkit.analyses.projection.simulation import Projection
from almkit.errors import InputError
from almkit.workers import cluster, tasks
from almkit.workers.pieces import Pieces

pytest.importorskip("distributed")

STUDY = """
[history]
file = "returns.csv"
series = { equity = { kind = "return" }, bonds = { kind = "return" }, pensions = { kind = "return" } }
[assets]
equity = { holding = 60, cost = 0.003 }
bonds = { holding = 40 }
[scheme]
funding_ratio = 0.9
[liabilities]
model = "returns"
shares = { pensions = 1 }
[scenarios]
model = "bootstrap"
[strategies]
ratio = { method = "sharpe_tint" }
[strategies.split]
method = "multistage"
branching = "12.6.4"
subtrees = 4
stability = { trees = 3, branchings = ["4.2.2"] }
utility = { type = "power", aversion = 12, on = "funding_ratio" }
[backtest]
holding_months = 24
[projection]
years = 3
paths = 2000
[sensitivities]
poorer = { scheme.funding_ratio = 0.7 }
replanned = { projection = { paths = 20, years = 2 }, strategies.split.branching = "4.2.2", remove = "backtest" }
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    made_up_returns().rename_axis("date").to_csv(folder / "returns.csv")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def alone(study):
    return figures(almkit.run(study))


@pytest.fixture(scope="module")
def client():
    with cluster.connected(2, None, None) as own:
        yield own.client


def kill_a_worker(client):
    client.wait_for_workers(2)
    os.kill(next(iter(client.run(os.getpid).values())), signal.SIGKILL)


def test_a_cluster_gives_the_same_figures_and_listens_only_on_loopback(study, alone, client):
    assert figures(almkit.run(study, scheduler=client.scheduler.address)) == alone
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = {
        own.laddr.ip for process in processes for own in process.net_connections() if own.status == "LISTEN"
    }
    assert listening == {"127.0.0.1"}


@pytest.mark.parametrize("during", ["Projection", "Sensitivities"])
def test_a_worker_killed_midway(study, alone, client, during):
    calls = []

    def progress(task, done, total):
        if task == during and done and not calls:
            calls.append(kill_a_worker(client))

    assert figures(almkit.run(study, client=client, progress=progress)) == alone
    assert calls


def test_a_worker_killed_while_it_holds_subtrees(study, alone, client, monkeypatch):
    client.wait_for_workers(2)
    count, packed = [], tasks.packed

    def counting(value):
        count.append(None)
        if len(count) == 40:  # some iterations into the first solve
            kill_a_worker(client)
        return packed(value)

    monkeypatch.setattr(tasks, "packed", counting)
    assert figures(almkit.run(study, client=client)) == alone


def test_files_travel_with_the_work(tmp_path, client):
    (tmp_path / "study.toml").write_text(STUDY)
    made_up_returns().rename_axis("date").to_csv(tmp_path / "returns.csv")
    sent = tasks.packed(almkit.Study.load(tmp_path / "study.toml"))
    (tmp_path / "returns.csv").unlink()
    job = tasks.packed((lambda _, study: almkit.check(study)["scheme"]["assets"], None))
    assert client.submit(tasks.perform, cluster.build(), job, sent).result() == 100


def test_another_version_is_refused(study, client, monkeypatch):
    monkeypatch.setattr(cluster, "build", lambda: "0.0 (other)")
    with pytest.raises(InputError, match=r"the worker tcp://127.0.0.1.* has almkit .*, and this run has 0.0"):
        almkit.run(study, client=client)


def test_an_unreachable_scheduler(study, monkeypatch):
    import socket

    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as own:  # ours, and not listening
        own.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            almkit.run(study, scheduler=f"tcp://127.0.0.1:{own.getsockname()[1]}")


def test_a_lost_scheduler_is_named(study, tmp_path):
    file = tmp_path / "scheduler.json"
    options = ["--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    scheduler, worker = (
        subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{part}", "--scheduler-file", file, *own], **quiet
        )
        for part, own in (("scheduler", options), ("worker", [*options[:2], *options[4:], "--no-nanny"]))
    )
    try:
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]
        light = almkit.Study.load(study).changed(
            {"remove": ["strategies.split", "backtest", "sensitivities"]}
        )
        with pytest.raises(InputError, match=f"scheduler at {address} was lost"):
            almkit.run(
                light, scheduler=address, progress=lambda task, *_: task == "Projection" and scheduler.kill()
            )
    finally:
        for process in (scheduler, worker):
            process.kill()
            process.wait()


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_leaves_no_process_and_resumes(study, alone, tmp_path, monkeypatch, stop):
    command = [sys.executable, "-m", "almkit", "run", study, "-o", tmp_path, "--workers", "2"]
    # A background job ignores Ctrl-C, and so would its children.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    errors = tmp_path / "errors.txt"
    with errors.open("w") as file:
        run = psutil.Popen(
            command, stdout=subprocess.DEVNULL, stderr=file, preexec_fn=heed, start_new_session=True
        )
    while len(list(tmp_path.glob(".unfinished/*-3-*.piece"))) < 3:  # the third job is the projection
        assert run.poll() is None
        time.sleep(0.005)
    children = run.children(recursive=True)
    (os.killpg if stop == signal.SIGINT else os.kill)(
        run.pid, stop
    )  # a terminal's Ctrl-C reaches workers too
    assert run.wait(30) != 0
    _, alive = psutil.wait_procs(children, 3)
    assert children and not [own for own in alive if own.status() != "zombie"]
    assert not (tmp_path / "results.json").exists()
    if stop == signal.SIGINT:  # resuming is the same after either
        assert "Traceback" not in errors.read_text()
        assert len(list(tmp_path.glob(".unfinished/*.piece"))) >= 3
        return
    done, piece = [], Projection._piece
    monkeypatch.setattr(
        Projection,
        "_piece",
        lambda self, shared, block: (
            done.append((shared[0].funding_ratio, self.paths)) or piece(self, shared, block)
        ),
    )
    assert figures(almkit.run(study, tmp_path)) == alone
    assert done.count((0.9, 2000)) <= 7
    assert not list(tmp_path.glob(".*"))


def test_stale_damaged_and_pickled_pieces_are_never_used(tmp_path):
    pieces = Pieces(tmp_path, "inputs")
    for name in ("whole", "cut", "pickled"):
        pieces.save(name, {("a", 1): np.arange(3.0)})
    path = next(tmp_path.glob("*cut.piece"))
    path.write_bytes(path.read_bytes()[:-30])
    with next(tmp_path.glob("*pickled.piece")).open("wb") as file:
        np.savez(file, contents=np.array([print], object))
    assert pieces.load("whole")["a", 1].tolist() == [0, 1, 2]
    assert not pieces.has("cut")
    with pytest.raises(InputError, match="not a piece of this run"):
        pieces.load("pickled")
    assert not Pieces(tmp_path, "other inputs").has("whole")
    assert not list(tmp_path.iterdir())
