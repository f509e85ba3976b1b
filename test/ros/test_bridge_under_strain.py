"""The real bridge on a full disk, and with more frames than it can take."""

import resource
import time

from diagnostic_msgs.msg import DiagnosticStatus
from ros_harness import HOME, PATIENCE, executable

from layerpoly_ros.msg import DetectorFrame, FrameResult
from layerpoly_ros.ros.bridge.lag import Lag
from layerpoly_ros.ros.messages.frames import frame_to_message
from layerpoly_ros.ros.messages.objects import stamp_to_message
from layerpoly_ros.srv import ChangeObject, QueryObjects

BRIDGE = "layerpoly_detections"


def test_a_correction_on_a_full_disk_is_refused_with_an_error_in_diagnostics(ros):
    bridge = ros.start(BRIDGE, model=HOME, memory_store=ros.folder / "objects.db")
    add = {"action": "add", "class_id": "cup", "position": [1.0, 2.0, 0.5]}
    assert ros.call(ChangeObject, f"{BRIDGE}/change_object", **add).success
    limits = resource.prlimit(bridge.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(bridge.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
    refusal = ros.call(ChangeObject, f"{BRIDGE}/change_object", action="remove", id="object1")
    assert not refusal.success
    assert "cannot write to the store" in refusal.message
    status, _ = ros.diagnosis(lambda status, _: status.level == DiagnosticStatus.ERROR)
    assert status.message.startswith("cannot write to the store")
    assert ros.call(QueryObjects, f"{BRIDGE}/query_objects", count=5).total == 1

    resource.prlimit(bridge.pid, resource.RLIMIT_FSIZE, limits)
    assert ros.call(ChangeObject, f"{BRIDGE}/change_object", **add).object.object.id == "object2"
    ros.diagnosis(lambda status, _: status.level != DiagnosticStatus.ERROR)

    # Under that limit, DDS could not share memory with a new process.
    (ros.folder / "objects.db").unlink()
    node = ("--node", f"{ros.namespace}/{BRIDGE}")
    command = ros.run(executable("layerpoly"), "correct", "--remove", "object1", *node)
    assert command.wait(PATIENCE) == 2
    assert "cannot write to the store" in command.output


def test_a_bridge_that_falls_behind_says_so_and_takes_fresh_frames(ros):
    ros.start(BRIDGE, model=HOME, max_lag=0.3)
    results = ros.listen(FrameResult, f"{BRIDGE}/frame_results")
    publisher = ros.publisher(DetectorFrame, "detector_frames")
    sightings = [
        {"position": [3, row % 20, row // 20], "scores": {"cup": 0.9}} for row in range(200)
    ]
    frame = {"stamp": 0, "pose": [0, 0, 0, 0, 0, 0, 1], "sightings": sightings, "map": "a"}
    message, count = frame_to_message(frame), 150
    for _ in range(count):
        message.header.stamp = stamp_to_message(time.time())
        publisher.publish(message)
        ros.spin(0.01)
    ros.until(lambda: len(results) == count)
    stale = [each for each in results if each.status == FrameResult.LATE]
    assert stale
    assert all("max_lag" in each.reason for each in stale)
    assert results[-1].status == FrameResult.REMEMBERED
    status, values = ros.diagnosis(lambda _, values: values["stale"] == str(len(stale)))
    assert status.level == DiagnosticStatus.WARN
    assert "behind its frames" in status.message
    assert int(values["lag_ms"]) > 300


def test_only_live_frames_with_newer_ones_behind_them_are_stale():
    def stale(most, speed):
        lag, start = Lag(most), time.time() - 5
        flags = [lag.is_stale("", speed * n, start + n, last=n == 3) for n in range(4)]
        assert 5 <= lag.recent() < 6
        return flags

    assert stale(1.0, speed=1) == [False, True, True, False]
    assert stale(1.0, speed=10) == stale(float("inf"), speed=1) == [False] * 4
