"""Each test kills, stops or wipes a real process. The stores belong to `host`; `api` is a second replica."""

import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
import psutil
import pytest

import sopwatch as sw
from app import connections
from app.embedded import postgres
from tests.harness import INSTANT, LOUD, QUIET, SOPWATCH, Service, environment, runs, wait_for

DRIFTING = {"shape": [6, 6], "baseline": {"kind": "fixed", "limit": 0.05}, "seed": 2}
FRAMES = np.random.default_rng(0).poisson(2, (60, 6, 6))


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("host")) as running:
        yield running


@pytest.fixture(scope="module")
def api(host, tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    with Service(folder, "--no-worker", journal_bytes=16 * 30_000, **host.store_urls) as running:
        yield running


@contextmanager
def killed(host, store):
    """It stays dead, because its supervisor is stopped meanwhile."""
    victim, supervisor = host.child(store), psutil.Process(host.process.pid)
    family = [victim, *victim.children()]
    supervisor.suspend()
    try:
        victim.kill()
        wait_for(lambda: not any(map(runs, family)))
        yield
    finally:
        supervisor.resume()
        wait_for(lambda: host.http.get("/v1/alarms").is_success)


def assert_undisturbed(service, name, frames):
    monitor = service.get(f"/v1/monitors/{name}")
    local = sw.Monitor(monitor["design"], seed=monitor["seed"])
    expected = [(each.seq, each.statistic) for each in map(local.update, frames)]
    assert [(each["seq"], each["statistic"]) for each in service.history(name)] == expected


def test_answered_frames_survive_the_death_of_both_stores(host, api):
    name = api.create(**DRIFTING)
    with host.frozen("courier"):  # so that they are in Redis alone
        api.feed(name, *FRAMES[:10])
        with killed(host, "valkey"):
            host.child("postgres").kill()
    api.feed(name, *FRAMES[10:20])
    assert_undisturbed(api, name, FRAMES[:20])


def test_without_postgresql_frames_are_taken_until_the_journal_is_full_and_alarms_follow(host, api, receiver):
    name = host.create(**INSTANT)
    host.call("POST", "/v1/webhooks", {"url": receiver.url, "monitors": [name]})
    with killed(host, "postgres"):
        assert api.feed(name, LOUD)["signal"]
        assert api.http.get("/readyz").status_code == 200
        assert api.http.get("/v1/alarms").json()["reason"] == "postgresql_down"
        assert api.metric("sopwatch_alarm_active", monitor=name) == 1
        assert api.metric("sopwatch_store_up", store="postgresql") == 0
        answers = [api.post(name, LOUD) for _ in range(60)]
        taken = sum(answer.is_success for answer in answers)
        assert 10 < taken < 60
        assert (answers[-1].status_code, answers[-1].json()["reason"]) == (503, "journal_full")
        assert api.http.get("/readyz").status_code == 503
    assert receiver.wait("alarm.opened")[0]["data"]["opened_seq"] == 1
    assert len(api.history(name)) == taken + 1
    assert api.feed(name, LOUD)["seq"] == taken + 2


def test_while_postgresql_hangs_frames_are_taken_and_other_routes_get_503(host, api):
    name = host.create(**INSTANT)
    assert api.history(name) == []
    with host.frozen("postgres"):
        assert api.feed(name, LOUD)["signal"]
        assert api.http.get("/v1/webhooks").json()["reason"] == "postgresql_down"
    assert [each["signal"] for each in api.history(name)] == [True]


def test_a_slow_statement_is_not_taken_for_a_server_that_hangs(host):
    with connections.connect(connections.conninfo(host.store_urls["database_url"])) as connection:
        assert connection.execute("SELECT 1 FROM pg_sleep(3.5)").fetchone() == (1,)


def test_without_redis_frames_get_503_with_retry_after(host, api):
    name = api.create(**INSTANT)
    api.feed(name, QUIET)
    with killed(host, "valkey"):
        refused = api.post(name, QUIET)
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        assert api.http.get("/readyz").status_code == 503
        assert api.http.get("/healthz").status_code == 200
        assert api.http.post("/v1/monitors", json={"name": "half", **INSTANT}).status_code == 503
    assert api.http.get("/v1/monitors/half").status_code == 404
    assert api.feed(name, QUIET)["seq"] == 2


def test_a_frame_whose_commit_was_in_doubt_counts_once_when_it_is_repeated(host, api):
    name = api.create(**INSTANT)
    api.feed(name, QUIET)
    with host.frozen("valkey"):
        assert api.post(name, LOUD, key="doubt").status_code == 503
    assert api.post(name, LOUD, key="doubt").json()["observations"][0]["seq"] == 2
    assert len(api.history(name)) == 2


def test_a_wiped_redis_is_rebuilt_with_state_numbering_alarm_and_keys(host, api):
    name, loud, idle = api.create(**DRIFTING), api.create(**INSTANT), api.create(**INSTANT)
    first = api.post(name, FRAMES[:10], key="before")
    alarm = api.feed(loud, LOUD)["alarm_id"]
    api.items("/v1/alarms")
    host.redis().flushall()
    assert api.post(name, FRAMES[:10], key="before").json() == first.json()
    api.feed(name, *FRAMES[10:20])
    assert_undisturbed(api, name, FRAMES[:20])
    assert api.feed(loud, LOUD)["alarm_id"] == alarm
    wait_for(lambda: api.metric("sopwatch_frames_total", monitor=idle) == 0)


def test_a_redis_that_went_back_in_time_gives_out_no_number_twice(host, api, tmp_path):
    first, second = api.create(**DRIFTING), api.create(**DRIFTING)
    for name in (first, second):
        api.feed(name, FRAMES[:5])
    with host.frozen("valkey"):
        shutil.copytree(host.data_dir / "valkey", tmp_path / "earlier")
    for name in (first, second):
        host.feed(name, *FRAMES[5:10])  # `api` still remembers the very state that comes back
        host.history(name)
    with killed(host, "valkey"):
        shutil.rmtree(host.data_dir / "valkey")
        shutil.copytree(tmp_path / "earlier", host.data_dir / "valkey")
    for name in (first, second):
        assert api.feed(name, FRAMES[10])["seq"] == 11
        assert_undisturbed(api, name, FRAMES[:11])


def test_a_wipe_does_not_lose_the_reference_frames_collected(host, api):
    name = api.create(shape=[6, 6], arl0=20, baseline={"kind": "reference", "frames": 50})
    api.feed(name, *FRAMES[:15])
    api.history(name)
    host.redis().flushall()
    host.feed(name, FRAMES[15:])
    assert api.wait_until(name)["frames"] == 60
    assert [each["signal"] is None for each in api.history(name)] == [True] * 50 + [False] * 10


def test_the_job_of_a_killed_worker_is_done_by_the_next(host):
    request = {"shape": [21, 21], "process": {"model": "iid"}, "runs": 8000}
    path = f"/v1/studies/{host.call('POST', '/v1/studies', request)['id']}"
    wait_for(lambda: host.get(path)["progress"] > 0, 200)
    with host.frozen("compute"):
        assert host.sql("SELECT count(*) FROM procrastinate_jobs WHERE status = 'doing'")[0][0] > 0
        host.child("compute").kill()
    wait_for(lambda: "of a dead worker is queued again" in host.log.read_text(), 60)
    assert wait_for(lambda: host.get(path)["result"], 200)["runs"] == 8000


def test_a_worker_whose_heartbeat_failed_beats_again_and_is_not_taken_for_dead(host):
    beating = "SELECT id FROM procrastinate_workers WHERE last_heartbeat > %s"

    def all_queues_beat():
        ((since,),) = host.sql("SELECT now()")
        wait_for(lambda: len(host.sql(beating, since)) >= 4)

    all_queues_beat()
    host.sql("""
        CREATE SEQUENCE refusals;
        CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN PERFORM nextval('refusals'); RAISE 'refused'; END $$;
        CREATE TRIGGER refuse BEFORE UPDATE ON procrastinate_workers EXECUTE FUNCTION refuse()
    """)
    try:
        wait_for(lambda: host.sql("SELECT is_called FROM refusals") == [(True,)])
    finally:
        host.sql("DROP FUNCTION refuse CASCADE; DROP SEQUENCE refusals")
    all_queues_beat()


def test_a_study_is_spread_over_as_many_workers_as_are_started(host, tmp_path):
    request = {"shape": [41, 26], "process": {"model": "iid"}, "runs": 500_000}
    busy = "SELECT DISTINCT worker_id FROM procrastinate_jobs WHERE status = 'doing' AND task_name = %s"
    with Service(tmp_path, command="worker", **host.store_urls):
        path = f"/v1/studies/{host.call('POST', '/v1/studies', request)['id']}"
        wait_for(lambda: len(host.sql(busy, "simulate_part")) == 2, 200)
        host.call("POST", f"{path}/cancel")
        wait_for(lambda: not host.sql(busy, "simulate_part"))


def test_a_message_in_the_hands_of_a_killed_worker_is_sent_again(host, receiver):
    name = host.create(**INSTANT)
    host.call("POST", "/v1/webhooks", {"url": receiver.url, "monitors": [name]})
    receiver.hang.set()
    host.feed(name, LOUD)
    receiver.wait("alarm.opened")
    host.child("courier").kill()
    receiver.hang.clear()
    first, second = receiver.wait("alarm.opened", 2)
    assert first["headers"]["webhook-id"] == second["headers"]["webhook-id"]


def test_a_change_or_deletion_reaches_the_other_replica(host, api):
    name = host.create(**INSTANT)
    assert api.feed(name, LOUD)["missing_share"] == 0
    host.call("PATCH", f"/v1/monitors/{name}", {"input": {"nodata": 1}})
    assert api.feed(name, LOUD)["missing_share"] == 0.5
    host.call("DELETE", f"/v1/monitors/{name}")
    host.create(name, **DRIFTING)
    assert api.feed(name, FRAMES[0])["seq"] == 1
    host.call("DELETE", f"/v1/monitors/{name}")
    assert api.post(name, FRAMES[0]).status_code == 404


def test_redis_keeps_a_bounded_number_of_keys_for_a_monitor(host, tmp_path):
    with Service(tmp_path, "--no-worker", idempotency_keys=100, **host.store_urls) as forgetful:
        name = forgetful.create(**INSTANT)
        for number in range(250):
            forgetful.post(name, QUIET, key=str(number))
        forgetful.history(name)
    client = host.redis()
    (receipts,), (order,) = client.keys(f"*{name}:receipts"), client.keys(f"*{name}:receipt-order")
    assert (client.hlen(receipts), client.llen(order)) == (100, 100)


def test_old_observations_and_pictures_expire_and_alarms_stay(host):
    name = host.create(**INSTANT)
    host.feed(name, LOUD, QUIET, QUIET)
    (alarm,) = host.alarms(name)
    mine = "monitor_id = (SELECT id FROM monitors WHERE name = %s)"
    host.sql(
        f"UPDATE observations SET received_at = now() - interval '91 days' WHERE {mine} AND seq < 3", name
    )
    host.sql(
        "UPDATE alarm_pictures SET created_at = now() - interval '91 days' WHERE alarm_id = %s", alarm["id"]
    )
    host.child("courier").kill()  # the next one looks at once
    wait_for(lambda: host.http.get(f"/v1/alarms/{alarm['id']}/image").status_code == 404)
    assert [each["seq"] for each in host.history(name)] == [3]
    assert host.alarms(name) == [alarm]
    assert host.feed(name, QUIET)["seq"] == 4


def test_a_dump_of_postgresql_alone_restores_everything(host, tmp_path):
    name = host.create(**DRIFTING)
    host.feed(name, FRAMES[:10])
    host.history(name)
    tools, url = postgres.programs({}), host.store_urls["database_url"]
    subprocess.run([tools / "pg_dump", "--format=custom", "--file", tmp_path / "dump", url], check=True)
    subprocess.run([tools / "psql", "-qc", "CREATE DATABASE restored", url], check=True)
    restored = url.replace("/postgres?", "/restored?")
    subprocess.run([tools / "pg_restore", "--no-owner", "--dbname", restored, tmp_path / "dump"], check=True)
    with Service(tmp_path, "--no-worker", database_url=restored) as revived:
        revived.feed(name, FRAMES[10:20])
        assert_undisturbed(revived, name, FRAMES[:20])


def test_two_processes_may_migrate_one_database_at_once(host):
    url = host.store_urls["database_url"]
    subprocess.run([postgres.programs({}) / "psql", "-qc", "CREATE DATABASE raced", url], check=True)
    env = environment(database_url=url.replace("/postgres?", "/raced?"))
    racers = [subprocess.Popen([SOPWATCH, "migrate"], env=env, stdout=subprocess.DEVNULL) for _ in range(3)]
    assert [racer.wait() for racer in racers] == [0, 0, 0]
