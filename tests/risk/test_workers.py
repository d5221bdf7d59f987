import os
import pickle
import subprocess
import sys
import threading
import time
from pathlib import Path

import loky
import psutil
import pytest
from distributed import LocalCluster

from tests.pde.markets import smile
from xlpricer import American, InputError, Market, deals, payoffs, pricing
from xlpricer.pricing import book
from xlpricer.risk import Book, Position, trade_scenarios
from xlpricer.runtime import parallel, progress, workers

MARKET = Market([100, 95, 105, 90], [0.17, 0.15, 0.2, 0.3], 0.4, 0.05, 0.01)
KINDS = [
    lambda strike: Position(payoffs.basket_put(strike), (0, 1, 2, 3), 1.0),
    lambda strike: Position(payoffs.max_call(strike), (2, 0, 1), 0.5, quantity=-3),
    lambda strike: Position(payoffs.min_put(strike), (3, 1), 0.5, American()),
    lambda strike: Position(payoffs.formula("MAX(AVERAGE(S1:S4)-K,0)", strike), (0, 1, 2, 3), 0.25),
]
BOOK = Book(MARKET, [KINDS[number % 4](90 + number / 2) for number in range(32)])


def bits():
    return [
        (each.result, pickle.dumps(each.greeks.gamma.tolist()), each.greeks.vega.tolist())
        for each in BOOK.value(greeks=True)
    ]


@pytest.fixture(scope="module")
def on_one_thread():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XLPRICER_THREADS", "1")
        return bits()


@pytest.fixture
def cluster(monkeypatch):
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as local:
        monkeypatch.setenv(workers.SCHEDULER_VARIABLE, local.scheduler_address)
        yield local


def test_a_process_per_core_gives_the_same_bits(on_one_thread, monkeypatch):
    monkeypatch.setenv("XLPRICER_THREADS", "2")
    monkeypatch.setattr(book, "_WORTH_PROCESSES_SECONDS", 0)
    monkeypatch.setattr(workers, "_here", None)  # so that it cannot run here
    assert bits() == on_one_thread


def test_a_short_books_scenarios_share_the_processes_and_give_the_same_bits(monkeypatch):
    short = Book(MARKET, [KINDS[number % 2](90 + number) for number in range(4)])
    monkeypatch.setenv("XLPRICER_THREADS", "1")
    alone = trade_scenarios(short, [-0.1, 0, 0.1], [0, 0.05])
    spread, in_processes = [], workers._in_processes
    monkeypatch.setenv("XLPRICER_THREADS", "2")
    monkeypatch.setattr(Book, "seconds", lambda *_: 1.0)
    monkeypatch.setattr(
        workers, "_in_processes", lambda work, pieces: spread.append(pieces) or in_processes(work, pieces)
    )
    assert trade_scenarios(short, [-0.1, 0, 0.1], [0, 0.05]) == alone
    assert list(map(len, spread)) == [5]


@pytest.mark.parametrize("seconds", [[100] * 4, [100, 1, 1, 1]])
def test_a_long_book_of_deals_starts_no_process_and_so_takes_the_memory_of_one(seconds, monkeypatch):
    monkeypatch.setenv("XLPRICER_THREADS", "2")
    ran_in = book.run_book(lambda _: os.getpid(), [0, 1, 2, 3], seconds, allowed_each=200, in_kernels=True)
    assert ran_in == [os.getpid()] * 4


def test_a_book_has_few_pieces_under_way_however_many_cores_there_are(monkeypatch):
    monkeypatch.setenv("XLPRICER_THREADS", "64")
    threads = workers.run(lambda _: time.sleep(0.02) or threading.get_ident(), range(64), "threads")
    assert 1 < len(set(threads)) <= 16


def test_a_dead_process_fails_the_call_with_the_cure_and_the_next_call_works(monkeypatch):
    monkeypatch.setenv("XLPRICER_THREADS", "2")
    here = os.getpid()

    def square_or_die(number):
        if number == 5 and os.getpid() != here:
            os._exit(1)
        return number**2

    with pytest.raises(InputError, match="XLPRICER_THREADS: a worker process was stopped"):
        workers.run(square_or_die, range(8), "processes")
    assert workers.run(square_or_die, range(4), "processes") == [0, 1, 4, 9]


LONG_BOOK = """
import threading
import time
from xlpricer.runtime import workers

def work(piece):
    print("working", flush=True)
    time.sleep(600)

workers.run(work, range(2), "processes")
"""


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_no_worker_outlives_a_program_that_is_terminated(monkeypatch):
    monkeypatch.setenv("XLPRICER_THREADS", "2")
    command, root = [sys.executable, "-c", LONG_BOOK], Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE) as program:
        assert program.stdout.readline().startswith(b"working")
        started = psutil.Process(program.pid).children(recursive=True)
        program.terminate()
        deadline = time.monotonic() + 60
        while (left := list(filter(is_running, started))) and time.monotonic() < deadline:
            time.sleep(0.05)
        for process in left:
            process.kill()
    assert len(started) >= 2 and not left


def test_a_dask_cluster_gives_the_same_bits_also_when_a_worker_is_lost(on_one_thread, cluster, monkeypatch):
    monkeypatch.setattr(book, "_LONGEST_PIECE", 0)
    assert bits() == on_one_thread
    before, lost_at = set(cluster.scheduler.workers), []

    def lose_a_worker(task, share_done):
        if task == "Book" and not lost_at:
            cluster.workers[0].process.process._process.kill()
            lost_at.append(share_done)

    with progress.listening(lose_a_worker):
        assert bits() == on_one_thread
    assert lost_at[0] < 0.1
    assert before - set(cluster.scheduler.workers)


def test_a_scheduler_that_has_stopped_is_named(monkeypatch):
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as stopped:
        monkeypatch.setenv(workers.SCHEDULER_VARIABLE, stopped.scheduler_address)
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 1)
    with pytest.raises(InputError, match="XLPRICER_SCHEDULER: no scheduler answers"):
        BOOK.value()


def test_scenarios_connect_to_the_cluster_once_and_another_version_is_refused(monkeypatch):
    connect, connections = workers._connect, []
    monkeypatch.setattr(workers, "_connect", lambda *arguments: connections.append(1) or connect(*arguments))
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None) as local:
        monkeypatch.setenv(workers.SCHEDULER_VARIABLE, local.scheduler_address)
        assert len(trade_scenarios(Book(MARKET, [KINDS[1](100)]), [-0.1, 0.1, 0.2])) == 3
        assert len(connections) == 1
        monkeypatch.setattr(workers, "_version", lambda: "9.9")
        with pytest.raises(InputError, match=r"a worker's version of xlpricer is 0\..*Install 9.9"):
            BOOK.value()


def test_a_book_of_deals_gives_the_same_bits_on_a_cluster(cluster, monkeypatch):
    market = smile()
    book = [
        deals.tarf("EURUSD", strike=1.08, target=0.05, expiry=0.5, every="1M"),
        deals.put("EURUSD", strike=1.08, expiry=0.5, average="2M"),
        deals.call("EURUSD", strike=1.1, expiry=1),
    ]
    connect, connections = workers._connect, []
    monkeypatch.setattr(workers, "_connect", lambda *arguments: connections.append(1) or connect(*arguments))
    remote = pricing.price_deals(book, market)
    monkeypatch.delenv(workers.SCHEDULER_VARIABLE)
    assert connections == [1]
    assert remote == pricing.price_deals(book, market)


def test_threads_follow_a_containers_quota(monkeypatch):
    monkeypatch.delenv("XLPRICER_THREADS", raising=False)
    monkeypatch.setattr(loky.backend.context, "_cpu_count_cgroup", lambda cores: 1)
    assert parallel._cores.__wrapped__() == 1
