"""The queue's rules, on a board whose clock the tests set."""

import json
import random

from esc_server.scheduling.board import LEASE_SECONDS, Board, Presence
from esc_server.scheduling.caller import PATIENCE_SECONDS, Caller
from esc_server.scheduling.quotas import MOST_ATTEMPTS

QUICK = Presence(tier="quick", port=0, seen=0)


def person(name, lane=None, sequence=0):
    return Caller(name, name, lane, sequence)


def serve_next(board):
    job = board.claim("worker", QUICK)
    board.finish(job)
    return job


def test_owners_take_turns():
    board = Board(0)
    for job in ("a1", "a2", "a3", "a4", "b1", "b2", "c1"):
        board.enqueue(job, "quick", person(job[0]))
    assert [serve_next(board) for _ in range(7)] == ["a1", "a2", "b1", "c1", "a3", "b2", "a4"]


def test_a_stream_of_newcomers_does_not_starve_a_waiting_job():
    board, served = Board(0), []
    for job in ("a1", "a2", "a3"):
        board.enqueue(job, "quick", person("a"))
    for newcomer in range(10):
        board.enqueue(f"new{newcomer}", "quick", person(str(newcomer)))
        served.append(serve_next(board))
    assert "a3" in served


def test_a_worker_takes_only_its_own_tier():
    board = Board(0)
    board.enqueue("trial", "trial", person("a"))
    assert board.claim("worker", QUICK) is None


def test_a_job_that_keeps_killing_its_worker_fails():
    board = Board(0)
    board.enqueue("job", "quick", person("a"))
    for attempt in range(MOST_ATTEMPTS):
        assert board.claim(f"doomed{attempt}", QUICK) == "job"
        board.now += LEASE_SECONDS - 1
        board.heartbeat("other", QUICK, [])
        assert board.is_held("job", f"doomed{attempt}")
        board.now += 2
        board.heartbeat("other", QUICK, [])
    assert not board.tickets
    assert "died" in board.ended["job"]


def test_a_live_worker_keeps_only_the_jobs_that_it_reports():
    board = Board(0)
    for job in ("kept", "dropped"):
        board.enqueue(job, "quick", person("a"))
        board.claim("worker", QUICK)
    board.heartbeat("worker", QUICK, ["kept"])
    assert list(board.waiting("quick")) == ["dropped"]


def test_only_a_client_that_stops_polling_loses_its_job():
    board = Board(0)
    for job, caller in (("closed", person("a")), ("polled", person("b")), ("script", Caller("address"))):
        board.enqueue(job, "quick", caller)
    board.now = PATIENCE_SECONDS - 1
    board.renew("polled", person("b"))
    board.renew("closed", person("b"))
    board.now += 2
    board.heartbeat("worker", QUICK, [])
    assert list(board.tickets) == ["polled", "script"]
    assert not board.ended


def test_whatever_the_order_of_arrival_only_the_last_request_remains():
    shuffler = random.Random(0)
    for _ in range(200):
        board = Board(0)
        for sequence in shuffler.choices(range(6), k=8):
            caller = person("a", "main", sequence)
            if board.supersede(caller, f"job{sequence}"):
                board.enqueue(f"job{sequence}", "quick", caller)
            assert list(board.tickets) == [f"job{board.sequences[caller.want]}"]
            assert board.sequences[caller.want] >= sequence


def test_the_board_does_not_grow_with_use():
    board, sizes = Board(0), []
    for number in range(2000):
        job, caller = f"{number:032}", person(f"{number:016}", "main")
        board.supersede(caller, job)
        board.enqueue(job, "quick", caller)
        board.withdraw(job, caller)
        sizes.append(len(json.dumps(vars(board))))
    assert sizes[-1] == sizes[1000]


def test_a_job_knows_how_many_turns_it_must_wait():
    board = Board(now=0)
    for name in "abcdefg":
        board.enqueue(name, "quick", person(name))
    for worker in ("one", "two"):
        board.claim(worker, QUICK)
    assert [board.turns_before(job) for job in "abcdefg"] == [0, 0, 0, 0, 1, 1, 2]
