"""Senders post through two replicas while every kind of process is killed at random."""

import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import numpy as np
import psutil

import sopwatch as sw
from tests.harness import Receiver, Service, npy, wait_for

SHAPE = (8, 8)
SENDERS = 4
VICTIMS = ("api", "worker", "valkey", "postgres", "all")


def run(folder, frames, kills, seed):
    """Checks every promise, and returns what happened."""
    chance = random.Random(seed)
    grids = np.random.default_rng(seed).poisson(3, (frames, *SHAPE))
    victims = [VICTIMS[number % len(VICTIMS)] for number in range(kills)]
    chance.shuffle(victims)
    with ExitStack() as stack:
        receiver = stack.enter_context(Receiver())
        host = stack.enter_context(Service(folder, "--no-worker"))
        replicas = [stack.enter_context(Service(folder, "--no-worker", **host.store_urls)) for _ in range(2)]
        worker = stack.enter_context(Service(folder, command="worker", **host.store_urls))
        host.call("POST", "/v1/webhooks", {"url": receiver.url})
        names = [host.create(shape=SHAPE, arl0=50, seed=seed) for _ in range(2)]

        answers, over = {}, threading.Event()
        allowed = threading.Semaphore(0)

        def send(first):
            with httpx.Client(timeout=30, trust_env=False) as client:
                for index in range(first, frames, SENDERS):
                    allowed.acquire()
                    name = names[index // SENDERS % 2]
                    while index not in answers and not over.is_set():
                        url = f"{random.choice(replicas).url}/v1/monitors/{name}/frames"
                        with suppress(httpx.TransportError):
                            reply = client.post(
                                url, content=npy(grids[index]), headers={"Idempotency-Key": str(index)}
                            )
                            if reply.status_code != 503:
                                answers[index] = name, reply.raise_for_status().json()["observations"][0]
                                break
                        time.sleep(0.05)

        pool = stack.enter_context(ThreadPoolExecutor(SENDERS))
        stack.callback(lambda: (over.set(), allowed.release(frames)))
        senders = [pool.submit(send, first) for first in range(SENDERS)]

        def answered(count):
            for sender in senders:
                if sender.done():
                    sender.result()
            return len(answers) >= count

        # Frames are let go a share at a time, so that each kill lands among requests.
        share = frames // (kills + 1)
        for turn, victim in enumerate(victims):
            allowed.release(share)
            count = turn * share + chance.randint(1, share // 3)
            deadline = time.monotonic() + 200
            while not answered(count):
                assert time.monotonic() < deadline
                time.sleep(0.001)
            _kill(victim, host, replicas, worker, chance)
        allowed.release(frames)
        wait_for(lambda: answered(frames), 200)
        alarms = sum(_check(host, name, grids, answers, receiver, seed) for name in names)
    return {
        "frames": len(answers),
        "kills": dict(Counter(victims)),
        "alarms": alarms,
        "messages": len(receiver.requests),
    }


def _kill(victim, host, replicas, worker, chance):
    if victim in ("valkey", "postgres"):
        host.child(victim).kill()
        return
    services = {"api": [chance.choice(replicas)], "worker": [worker], "all": [host, *replicas, worker]}[
        victim
    ]
    for process in [each for service in services for each in (service.process, *service.family())]:
        with suppress(psutil.Error):
            process.kill()
    for service in services:
        service.process.wait()
        service.launch()
    for service in services:
        service.wait_until_up()


def _check(service, name, grids, answers, receiver, seed):
    wait_for(lambda: service.http.get(f"/v1/monitors/{name}").is_success)
    local = sw.Monitor(service.wait_until(name)["design"], seed=seed)
    mine = sorted(
        (seen["seq"], index, seen["statistic"]) for index, (of, seen) in answers.items() if of == name
    )
    history = service.history(name)
    assert [seq for seq, _, _ in mine] == [each["seq"] for each in history] == list(range(1, len(mine) + 1))

    replay = [local.update(grids[index]) for _, index, _ in mine]
    assert [each.statistic for each in replay] == [statistic for _, _, statistic in mine]
    assert [(each.statistic, each.signal) for each in replay] == [
        (e["statistic"], e["signal"]) for e in history
    ]

    opened, quiet = [], 3
    for each in replay:
        opened += [each.seq] if each.signal and quiet >= 3 else []
        quiet = 0 if each.signal else quiet + 1
    alarms = service.alarms(name)
    assert [alarm["opened_seq"] for alarm in alarms] == opened != []

    def told():
        events = [(each["type"], each["data"]["id"]) for each in receiver.requests]
        owed = {("alarm.opened", alarm["id"]) for alarm in alarms}
        owed |= {("alarm.resolved", alarm["id"]) for alarm in alarms if alarm["status"] == "resolved"}
        return events if owed <= set(events) else None

    events = wait_for(told, 120)
    for place, (kind, id) in enumerate(events):
        assert kind != "alarm.resolved" or ("alarm.opened", id) not in events[place:]
    return len(alarms)
