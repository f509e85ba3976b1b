"""The producer's helper, against a node that starts late, refuses, and is killed."""

import os
import queue
import random
import re
import shutil
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from ros_harness import HOME, ROOT, ros_args
from ros_scenes import ROOM, TALLY, tick, ticks_in

from layerpoly_ros.msg import UpdateResult
from layerpoly_ros.ros.client import Client
from layerpoly_ros.ros.messages.conversions import update_to_message
from layerpoly_ros.world import Refused, World

ACCEPTED = {UpdateResult.APPLIED, UpdateResult.DUPLICATE}
KILLS = int(os.environ.get("LAYERPOLY_KILLS", 10))


def test_what_is_sent_before_the_node_exists_arrives_in_order(ros):
    client, message = Client(ros.node), update_to_message(tick())
    updates = [{"variables": [TALLY]}, message, {"remove": ["nothing"], "merge": [{}]}, message]
    futures = [client.send(update) for update in updates]
    ros.spin(0.2)
    assert client.pending == 4
    ros.start_layerpoly(HOME)
    ros.until(futures[-1].done)

    results = [future.result() for future in futures]
    assert [(each.source, each.seq, each.missed) for each in results] == [
        (client.source, seq, 0) for seq in (1, 2, 3, 4)
    ]
    assert [each.status in ACCEPTED for each in results] == [True, True, False, True]
    assert (client.pending, message.seq) == (0, 0)
    assert ticks_in(ros.beliefs()["tally"]) == 2


def test_a_second_run_is_not_taken_for_a_repeat(ros):
    ros.start_layerpoly(HOME)
    ros.apply(variables=[TALLY])
    for _ in range(2):
        client = Client(ros.node)
        ros.until(client.send(tick()).done)
        client.close()
    assert ticks_in(ros.beliefs()["tally"]) == 2


def test_threads_share_a_client(ros):
    ros.start_layerpoly(HOME)
    ros.apply(variables=[TALLY])
    client = Client(ros.node)
    with ThreadPoolExecutor(4) as pool:
        sends = [pool.submit(client.send, tick()) for _ in range(200)]
        ros.until(lambda: all(send.done() and send.result().done() for send in sends))
    assert sorted(send.result().result().seq for send in sends) == list(range(1, 201))
    assert ticks_in(ros.beliefs()["tally"]) == 200


def test_the_backlog_is_bounded_and_closing_cancels_it(ros):
    client = Client(ros.node, max_pending=2)
    with pytest.raises(Refused, match="observations"):
        client.send({"observatoins": []})
    futures = [client.send(ROOM), client.send(ROOM)]
    with pytest.raises(queue.Full):
        client.send(ROOM)

    async def wait_for_last():
        await futures[-1]

    waiting, called = ros.node.executor.create_task(wait_for_last), []
    futures[0].add_done_callback(called.append)
    ros.spin(0.1)
    client.close()
    assert all(future.cancelled() and future.done() for future in futures)
    ros.until(lambda: waiting.done() and called)
    with pytest.raises(RuntimeError, match="closed"):
        client.send(ROOM)


def stored_ticks(folder, scratch):
    """Read a copy of the store, so that recovering the real one is left to the node."""
    shutil.rmtree(scratch, ignore_errors=True)
    shutil.copytree(folder, scratch)
    with World.from_file(HOME, store=scratch / "world.db") as world:
        return ticks_in(world.belief("tally")), world.names()


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's view of a process")
def test_the_shipped_profile_uses_no_shared_memory(ros, udp_only):
    node = ros.start_layerpoly(HOME)
    assert ros.apply(**ROOM).status == UpdateResult.APPLIED
    assert "/dev/shm/fast" not in Path(f"/proc/{node.pid}/maps").read_text()


def test_kills_under_load_lose_nothing_and_repeat_nothing(ros, udp_only, tmp_path):
    folder, moments = tmp_path / "store", random.Random(4)
    folder.mkdir()
    client, futures = Client(ros.node), []
    client.send({"variables": [TALLY], "individuals": [{"id": "step0", "type": "object"}]})

    def answered(more_than):
        """Keep the node busy. Each update removes the last one's object, so order matters."""
        while client.pending < 20:
            number = len(futures) + 1
            step = {"id": f"step{number}", "type": "object"}
            update = {**tick(), "remove": [f"step{number - 1}"], "individuals": [step]}
            futures.append(client.send(update))
        return len(futures) - client.pending > more_than

    acknowledged = 0
    for _ in range(KILLS):
        node = ros.start("layerpoly_node", model=HOME, store=folder / "world.db")
        ros.until(lambda before=acknowledged: answered(before))
        # A timer's thread strikes wherever the node happens to be.
        killer = threading.Timer(moments.uniform(0, 0.1), node.kill)
        killer.start()
        ros.until(lambda node=node: answered(0) and node.poll() is not None)
        killer.join()
        assert node.returncode == -signal.SIGKILL
        ros.spin(0.05)
        acknowledged = len(futures) - client.pending
        stored, names = stored_ticks(folder, tmp_path / "copy")
        assert acknowledged <= stored <= len(futures)  # Some may be stored and not answered.
        assert sorted(names) == [f"step{stored}.category", "tally"]

    ros.start_layerpoly(HOME, store=folder / "world.db")
    ros.until(futures[-1].done)
    assert {future.result().status for future in futures} <= ACCEPTED
    assert not any(future.result().missed for future in futures)
    assert ticks_in(ros.beliefs()["tally"]) == len(futures)


def test_the_manuals_example_runs(ros):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/ros.md").read_text(), re.DOTALL)
    ros.start_layerpoly(HOME)
    code += "print('the end', flush=True)"  # How rclpy exits after that is not ours to test.
    example = ros.run(sys.executable, "-c", code, *ros_args(ros.namespace))
    ros.until(lambda: "the end" in example.output or example.poll() is not None)
    assert example.output.splitlines()[:1] == ["the end"]
    assert ros.beliefs().keys() == {"room1.kind"}


def test_a_burst_goes_on_without_a_spin_but_futures_finish_in_the_executor(ros):
    ros.start_layerpoly(HOME)
    ros.apply(variables=[TALLY])
    client, futures = Client(ros.node), []
    ros.meet("layerpoly")
    while len(futures) < 200:
        futures.append(client.send(tick()))
        time.sleep(0.003)
    assert (client.pending, futures[0].done()) == (200, False)
    client.close()
    answered = [future for future in futures if not future.cancelled()]
    assert answered == futures[: len(answered)]
    assert ticks_in(ros.beliefs()["tally"]) >= len(answered) > 1
