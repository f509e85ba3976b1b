"""Commands against the running node give what they give for the same files."""

import json
import os
import pty
import select
import signal
import subprocess
import termios
import time
from pathlib import Path

import pytest
from core_helpers import frustrated
from ros_harness import LATCHED, PATIENCE, executable

from layerpoly_ros.cli.main import main
from layerpoly_ros.msg import Beliefs
from layerpoly_ros.srv import GetBeliefs

ROOM = str(Path(__file__).parents[1] / "detections" / "room.yaml")
SEEN = {
    "source": "s",
    "seq": 1,
    "observations": [{"variable": "a.category", "likelihood": [5, 1, 1, 1]}],
}
LOG = [
    {"individuals": [{"id": name, "type": "object"} for name in "ab"]},
    {"individuals": [{"id": "hall", "type": "room"}]},
    {"relations": [{"type": "in", "args": [name, "hall"]} for name in "abz"]},
    {"relations": [{"type": "on", "args": ["a", "b"]}]},
    {**SEEN, "individuals": [{"id": "a", "type": "room"}]},
    SEEN,
    SEEN,
    {"nonsense": 1},
]


@pytest.fixture
def command(ros, capsys):
    """Runs a command here if it is given a model, or else installed, against the test's node."""

    def run(name, *words):
        if ROOM in words:
            return main([name, *words]), *capsys.readouterr()
        line = [executable("layerpoly"), name, "--node", f"{ros.namespace}/layerpoly", *words]
        done = subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE, check=False)
        return done.returncode, done.stdout, done.stderr

    return run


def write_log(ros, updates):
    path = ros.folder / "log.jsonl"
    path.write_text("".join(json.dumps(update) + "\n" for update in updates))
    return str(path)


def test_a_played_log_gives_the_answers_of_the_files(ros, command):
    ros.start_layerpoly(ROOM)
    log = write_log(ros, LOG)
    code, out, err = command("play", log)
    assert (code, out) == (1, "8 updates, 2 refused, 1 repeated, 1 waited\n")
    assert [line.split(": ")[0] for line in err.splitlines()] == [f"{log}:5", f"{log}:8"]

    for name, *words in (
        ["joint", "--of", "hall.kind", "b.category"],
        ["most-probable"],
        ["what-if", "--observe", "b.category", "laptop", "--sensor", "camera"],
        ["information", "--of", "hall.kind", "--sensor", "camera"],
        ["why", "--of", "hall.kind"],
        ["draw", "--around", "a.category", "--limit", "3"],
    ):
        assert command(name, *words) == (0, command(name, ROOM, log, *words)[1], "")

    code, out, err = command("watch", "CATEGORY")
    assert (code, err) == (0, "")
    assert [line.split()[0] for line in out.splitlines() if "█" in line] == [
        "a.category",
        "b.category",
    ]
    assert "in(z,hall) (relations) needs z" in out

    for words, expected, message in (
        (["why", "--of", "hal.kind"], 2, "did you mean 'hall.kind'"),
        (["joint", "--of", "\udcff"], 2, "not valid text"),
        (["what-if", "--observe", "hall.kind", "attic"], 1, "attic"),
        (["what-if", "--observe", "hall.kind", "office", "--of", "x"], 2, "unknown variable"),
    ):
        code, out, err = command(*words)
        assert (code, out) == (expected, "")
        assert message in err


def test_play_keeps_to_the_stamps_and_sends_nothing_of_a_broken_log(ros, command):
    ros.start_layerpoly(ROOM)
    log = write_log(ros, [LOG[0]])
    Path(log).write_text(Path(log).read_text() + "{\n")
    assert command("play", log)[0] == 2
    assert json.loads(command("most-probable", "--json")[1])["states"] == {}

    start = time.monotonic()
    assert (
        command("play", write_log(ros, [{"stamp": 100}, {"stamp": 120}]), "--speed", "10")[0] == 0
    )
    assert time.monotonic() - start >= 2


def test_an_absent_node_or_a_bad_name_is_said(ros, command):
    for words in (["most-probable"], ["watch"], ["play", write_log(ros, [{}])]):
        code, _, err = command(*words, "--timeout", "0.2")
        assert code == 2
        assert f"no answer from the node {ros.namespace}/layerpoly" in err
    for name in ("two words", "", "/", "end/"):
        code, _, err = command("most-probable", "--node", name)
        assert code == 2
        assert "cannot be the name of a node" in err


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_watch_follows_the_node_and_gives_the_terminal_back(ros, command, stop):
    ros.start_layerpoly(ROOM)
    ours, theirs = pty.openpty()
    modes, screen = termios.tcgetattr(theirs), bytearray()
    watch = subprocess.Popen(
        [executable("layerpoly"), "watch", "--node", f"{ros.namespace}/layerpoly"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
        stdin=theirs,
        stdout=theirs,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "100", "LINES": "24"},
    )

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return text in screen

    try:
        ros.until(lambda: shows(b"revision 0"))
        command("play", write_log(ros, LOG))
        ros.until(lambda: shows(b"hall.kind") and shows(b"Refused while watching (1)"))
        os.write(ours, b"kind")
        ros.until(lambda: shows(b"Beliefs (1)"))
        watch.send_signal(stop)
        ros.until(lambda: shows(b"\x1b[?1049l") and watch.poll() is not None)
        assert (watch.returncode, termios.tcgetattr(theirs)) == (0, modes)
    finally:
        watch.kill()
        watch.wait()
        os.close(ours)
        os.close(theirs)


def test_an_answer_that_did_not_converge_says_so(ros, command):
    node = ros.start_layerpoly(ROOM, max_table_entries=32, over_budget="approximate", max_work=1)
    beliefs = ros.listen(Beliefs, "layerpoly/beliefs")
    result = ros.apply(**frustrated())
    response = ros.call(GetBeliefs, "layerpoly/get_beliefs", variables=["0"])
    assert response.success and "did not converge" in response.message
    assert json.loads(command("joint", "--of", "0", "--json")[1])["converged"] is False
    ros.until(lambda: beliefs and beliefs[-1].revision == result.revision)
    assert "Warning" not in node.output


def test_watch_once_shows_the_present_though_the_topic_has_latched_the_past(ros, command):
    ros.start_layerpoly(ROOM, publish_rate=0.01)
    heard = ros.listen(Beliefs, "layerpoly/beliefs", LATCHED)
    ros.until(lambda: heard)
    ros.apply(individuals=[{"id": "a", "type": "object"}])
    code, out, _ = command("watch")
    assert not heard[-1].beliefs
    assert code == 0
    assert "a.category" in out
