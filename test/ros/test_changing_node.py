"""A light sensor's readings, sent to the real node, with a restart and an edited model halfway."""

import gzip
import json
import math
import time

import numpy as np
import pytest
from ros_harness import LATCHED, by_name
from rosgraph_msgs.msg import Clock
from scipy import stats
from std_msgs.msg import Float64

from layerpoly_ros.cli.main import main
from layerpoly_ros.errors import Refused
from layerpoly_ros.formats import read_model
from layerpoly_ros.msg import Beliefs, UpdateResult
from layerpoly_ros.ros.messages.conversions import time_to_message, update_to_message
from layerpoly_ros.srv import GetStructure

GUESS = """
layerpoly: 1
types:
  room: {attributes: {occupied: {states: [no, yes], lasts: 1800}}}
sensors:
  light: {numeric: {no: {mean: 100, sd: 200}, yes: {mean: 300, sd: 200}}}
"""
EDITED = """
layerpoly: 1
include: fitted.yaml
types:
  room: {attributes: {noisy: {states: [no, yes], given: [occupied], table: [[1, 0], [0.5, 0.5]]}}}
"""


@pytest.fixture(params=["simulated", "office"])
def minutes(request):
    """Rows to train on, and rows to test on."""
    if request.param == "office":
        folder = request.getfixturevalue("shared") / "data" / "office"
        texts = [
            gzip.decompress((folder / f"{e}.jsonl.gz").read_bytes()) for e in ("train", "test")
        ]
        return [list(map(json.loads, text.splitlines())) for text in texts]
    rng, taken = np.random.default_rng(0), [minute // 170 % 3 == 0 for minute in range(3000)]
    rows = [
        {"stamp": 60.0 * (1 + at), "occupied": int(each), "light": rng.normal(30 + 400 * each, 80)}
        for at, each in enumerate(taken)
    ]
    return rows[:2000], rows[2000:]


def update(row, *more):
    seen = [{"sensor": "light", "value": row["light"]}, *more]
    return {
        "individuals": [{"id": "office", "type": "room"}],
        "observations": [{"variable": "office.occupied", **each} for each in seen],
    }


class Forward:
    """The forward algorithm. The latest reading is kept apart, since a new model reads it again."""

    def __init__(self):
        self.before = self.row = None

    def use(self, path):
        model = read_model(path)
        self.occupied = model.types["room"].attributes["occupied"]
        self.density = (
            stats.norm(*model.sensors["light"].rows["no"]),
            stats.norm(*model.sensors["light"].rows["yes"]),
        )

    def at(self, stamp):
        prior = self.occupied.table.values
        if self.row is None:
            return prior
        logs = np.log(self.before) + [each.logpdf(self.row["light"]) for each in self.density]
        kept = math.exp((self.row["stamp"] - stamp) / self.occupied.lasts)
        return kept * np.exp(logs - np.logaddexp(*logs)) + (1 - kept) * prior

    def read(self, row):
        self.before, self.row = self.at(row["stamp"]), row


def test_the_published_belief_fades_through_a_restart_and_an_edit(ros, minutes, monkeypatch):
    monkeypatch.chdir(ros.folder)
    (train, test), forward, node = minutes, Forward(), None
    labelled = [
        {"stamp": row["stamp"], **update(row, {"state": ["no", "yes"][row["occupied"]]})}
        for row in train
    ]
    for name, text in (
        ("guess.yaml", GUESS),
        ("edited.yaml", EDITED),
        ("log.jsonl", "\n".join(map(json.dumps, labelled))),
    ):
        (ros.folder / name).write_text(text)
    assert main(["fit", "guess.yaml", "log.jsonl", "-o", "fitted.yaml"]) == 0
    clock, heard = ros.node.create_publisher(Clock, "clock", 10), []
    ros.node.create_subscription(Beliefs, "layerpoly/beliefs", heard.append, LATCHED)

    def published_at(stamp, variable="office.occupied", share=1.0):
        """Move the clock, until a belief with that stamp is heard. It must be the forward one."""
        now, wanted = time_to_message(stamp), pytest.approx(share * forward.at(stamp)[1], abs=1e-9)

        def agrees():
            return (
                heard
                and heard[-1].header.stamp == now
                and by_name(heard[-1]).get(variable, {}).get("yes") == wanted
            )

        ros.repeat(clock, Clock(clock=now), agrees)

    hours = test[::60][:40]
    for model, rows in (
        ("guess.yaml", hours[: len(hours) // 2]),
        ("edited.yaml", hours[len(hours) // 2 :]),
    ):
        assert node is None or node.stop() == 0
        options = {"store": "world.db", "use_sim_time": "true", "publish_rate": 100.0}
        node = ros.start("layerpoly_node", "-r", "/clock:=clock", model=model, **options)
        forward.use(model)
        ros.until(clock.get_subscription_count)
        ros.meet("layerpoly")
        for row in rows:
            if forward.row:
                published_at(row["stamp"])  # After the restart, the time that it was down counts.
            else:
                ros.repeat(
                    clock,
                    Clock(clock=time_to_message(row["stamp"])),
                    lambda: (
                        ros.call(GetStructure, "layerpoly/get_structure").structure.header.stamp.sec
                    ),
                )
            assert ros.apply(**update(row)).status == UpdateResult.APPLIED
            forward.read(row)
            for later in (0, 600, 1800):
                published_at(row["stamp"] + later)
    published_at(hours[-1]["stamp"] + 2000, "office.noisy", 0.5)
    assert "attribute 'noisy' of type 'room' is new" in node.output
    assert len(list(ros.folder.glob("world.db-before-*"))) == 1


def test_a_probability_fades_by_the_wall_clock(ros):
    (ros.folder / "model.yaml").write_text(GUESS.replace("1800", "1"))
    ros.start_layerpoly("model.yaml", publish_probabilities="[office.occupied=yes]")
    heard = ros.listen(Float64, "layerpoly/probability/office_occupied/yes", LATCHED)
    start = time.time()
    ros.apply(**update({"light": 5000}))
    ros.until(lambda: heard and heard[-1].data < 0.6)
    values = [each.data for each in heard if not math.isnan(each.data)]
    assert time.time() - start > math.log(5) and len(set(values)) > 2
    assert values == sorted(values, reverse=True)


def test_a_value_travels_as_text_and_never_as_a_finding():
    seen = {"variable": "x", "sensor": "light", "value": 0.1 + 0.2}
    assert float(update_to_message({"observations": [seen]}).observations[0].state) == 0.1 + 0.2
    with pytest.raises(Refused, match="needs a numeric sensor"):
        update_to_message({"observations": [{**seen, "sensor": ""}]})
