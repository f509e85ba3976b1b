"""`fit --calibrate` and the folds, on generated rooms with simulated detectors."""

import json
import re

import numpy as np
import pytest

from layerpoly_ros.cli.main import main
from layerpoly_ros.errors import InputError
from layerpoly_ros.formats import read_model
from layerpoly_ros.formats.models.writer import model_text
from layerpoly_ros.learning.calibration.scores import Readings, calibrate_sensor
from layerpoly_ros.learning.folds import deal, guess_places
from layerpoly_ros.learning.recording import RecordingWorld
from layerpoly_ros.model.schema import Sensor
from layerpoly_ros.objects import ObjectMap
from layerpoly_ros.world import World

CLASSES, KINDS = [f"c{k}" for k in range(24)], ["k0", "k1", "k2"]
TABLE = np.random.default_rng(5).dirichlet(np.full(24, 0.7), 3)
SCORE = re.compile(r"  (.*): +accuracy ([\d.]+), log loss ([\d.]+)")


def start_model():
    flat = [1 / 24] * 24
    holds = {"states": ["no", "yes"], "observed": "yes", "given": ["a.category", "b.category"]}
    influence = {"given": ["place.kind"], "table": {"*": flat}}
    rows = (0.7 * np.eye(24) + 0.3 / 24).tolist()
    return {
        "layerpoly": 1,
        "types": {
            "room": {"attributes": {"kind": {"states": KINDS, "prior": [1 / 3] * 3}}},
            "object": {"attributes": {"category": {"states": CLASSES, "prior": flat}}},
        },
        "relations": {
            "in": {
                "roles": {"item": "object", "place": "room"},
                "influences": {"item.category": influence},
            },
            "near": {
                "roles": {"a": "object", "b": "object"},
                "attributes": {"holds": {**holds, "table": {"*": {"*": [0.5, 0.5]}}}},
            },
        },
        "sensors": {"eye": {"readings": CLASSES, "table": rows}},
    }


def things(rng, bunch=6):
    """A kind, and four classes from it, each in a bunch of up to `bunch`."""
    kind = rng.integers(3)
    return kind, np.repeat(rng.choice(24, 4, p=TABLE[kind]), rng.integers(1, bunch + 1, 4))


def scores(rng, label):
    """The detector is right 7 times in 10, but always sure. It calls c1 c0."""
    said = label if rng.random() < 0.7 else rng.integers(24)
    return 0.99 * np.eye(24)[0 if said == 1 else said] + 0.01 / 24


def update(rng, kind, labels, labelled=True, read=True, near=False):
    names = [f"o{k}" for k in range(len(labels))]
    seen = [{"variable": "room.kind", "state": KINDS[kind]}] * labelled
    for name, label in zip(names, labels, strict=True):
        reading = {"sensor": "eye", "likelihood": scores(rng, label).tolist()}
        evidence = [reading] * read + [{"state": CLASSES[label]}] * labelled
        seen += [{"variable": f"{name}.category", **each} for each in evidence]
    relations = [{"type": "in", "args": [name, "room"]} for name in names]
    relations += [
        {"type": "near", "args": names[k : k + 2]} for k in range(0, len(names) - 1, 2) if near
    ]
    individuals = [{"id": "room", "type": "room"}, *({"id": e, "type": "object"} for e in names)]
    return {"individuals": individuals, "relations": relations, "observations": seen}


def fit(folder, logs, *flags, start=None):
    (folder / "start.yaml").write_text(json.dumps(start_model()))
    for name, log in logs.items():
        (folder / f"{name}.jsonl").write_text(json.dumps(log) + "\n")
    paths = [start or folder / "start.yaml", *(folder / f"{name}.jsonl" for name in logs)]
    return main(["fit", *map(str, paths), *flags, "-o", str(folder / "fitted.yaml")])


def rooms(count, bunch=6, **how):
    rng = np.random.default_rng(0)
    return {f"room{k}": update(rng, *things(rng, bunch), **how) for k in range(count)}


def report(capsys):
    text = capsys.readouterr().err
    return {name: (float(right), float(loss)) for name, right, loss in SCORE.findall(text)}, text


def influence(model):
    (table,) = model.relations["in"].influences.values()
    return table


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    assert fit(folder, rooms(150), "--calibrate") == 0
    return folder / "fitted.yaml"


def losses(model, through_memory=False):
    """The log loss of kinds and of classes in new rooms."""
    rng, kinds, classes = np.random.default_rng(1), [], []
    for _ in range(60):
        (kind, labels), world = things(rng), World(model)
        if through_memory:
            objects, said = (
                ObjectMap(world, sensor="eye"),
                [scores(rng, e).argmax() for e in labels],
            )
            sightings = [
                {"position": [k, 1, 0], "scores": {CLASSES[e]: 0.99}} for k, e in enumerate(said)
            ]
            for k in range(6):
                frame = {"stamp": k / 5, "pose": [0, 0, 0, 0, 0, 0, 1], "sightings": sightings}
                names = objects.observe(frame, "room")
        else:
            world.apply(update(rng, kind, labels, labelled=False))
            names = [f"o{k}" for k in range(len(labels))]
        beliefs = world.beliefs()
        kinds.append(beliefs["room.kind"][kind])
        classes += [beliefs[f"{n}.category"][e] for n, e in zip(names, labels, strict=True)]
    return -np.log(kinds).mean(), -np.log(classes).mean()


def test_calibrated_beliefs_are_better_in_new_rooms(calibrated, tmp_path):
    fit(tmp_path, rooms(150))
    before, model = losses(read_model(tmp_path / "fitted.yaml")), read_model(calibrated)
    kind, category = losses(model)
    assert kind < before[0] - 0.1
    assert category < before[1]
    kind, category = losses(model, through_memory=True)
    assert kind < before[0] - 0.1
    assert category < 1.6  # The scores as they come have 2.6.


def test_bunches_lower_the_weight(calibrated, tmp_path):
    fit(tmp_path, rooms(150, bunch=1), "--calibrate")
    apart = influence(read_model(tmp_path / "fitted.yaml")).weights.each
    assert influence(read_model(calibrated)).weights.each < apart - 0.2


def test_presence_is_how_often_a_kind_holds_a_class_and_search_goes_by_it(calibrated):
    model = read_model(calibrated)
    presence = influence(model).weights.presence
    assert presence == pytest.approx(1 - (1 - TABLE) ** 4, abs=0.2)
    objects = ObjectMap(World(model))
    objects.observe({"stamp": 0, "pose": [0, 0, 0, 0, 0, 0, 1]}, "room")
    prior = model.types["room"].attributes["kind"].table.values
    assert objects.search("c3")[0].probability == pytest.approx(prior @ presence[:, 3])


def test_a_thing_in_no_room_is_believed_as_often_as_it_is_right(calibrated):
    world, sure = World.from_file(calibrated), (0.99 * np.eye(24)[7] + 0.01 / 24).tolist()
    reading = {"variable": "o.category", "sensor": "eye", "likelihood": sure}
    world.apply({"individuals": [{"id": "o", "type": "object"}], "observations": [reading]})
    assert world.belief("o.category")["c7"] == pytest.approx(0.7, abs=0.15)


@pytest.mark.parametrize(("count", "classes"), [(12, 4), (40, 30), (300, 300), (600, 5)])
@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_is_never_left_less_accurate(count, classes, seed):
    rng, names = np.random.default_rng(seed), tuple(map(str, range(classes)))
    prior = rng.dirichlet(np.ones(classes))
    labels = rng.choice(classes, count, p=prior)
    given = np.exp(3 * (rng.standard_normal((count, classes)) + 2.5 * np.eye(classes)[labels]))
    sensor = Sensor(names, np.full((classes, classes), 1 / classes))
    readings = Readings(given / given.max(axis=1, keepdims=True), labels, np.arange(count) % 5)
    result = calibrate_sensor(sensor, names, prior, readings)
    assert result.after.right.sum() >= (given.argmax(axis=1) == labels).sum()
    assert np.isfinite(result.sensor.calibrated(names)).all()


def test_a_calibrated_model_is_written_stored_and_fitted_again(
    calibrated, tmp_path, capsys, caplog
):
    model = read_model(calibrated)
    (tmp_path / "copy.yaml").write_text(model_text(model))
    World(model, store=tmp_path / "world.db").close()
    World.from_file(calibrated, store=tmp_path / "world.db").close()
    assert losses(read_model(tmp_path / "copy.yaml")) == pytest.approx(losses(model))
    for key in ("power", " weight"):
        changed = re.sub(key + r": [\d.]+", f"{key}: 0.011", calibrated.read_text())
        (tmp_path / "copy.yaml").write_text(changed)
        caplog.clear()
        World.from_file(tmp_path / "copy.yaml", store=tmp_path / "world.db").close()
        assert "the model was edited" in caplog.text
        World.from_file(calibrated, store=tmp_path / "world.db").close()
    assert fit(tmp_path, rooms(20), start=calibrated) == 0
    assert "lost its calibration" in capsys.readouterr().err
    again = influence(read_model(tmp_path / "fitted.yaml"))
    np.testing.assert_equal(again.weights[1:], influence(model).weights[1:])


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (r" weight: [\d.]+", " weight: 2", "weight must be from 0 to 1"),
        (r"(presence:\s+k0: \[)[\d.]+", r"\g<1>1.5", "not from 0 to 1"),
        (r"power: [\d.]+", "power: .nan", "power|number"),
        (r"readings: \{c0", "readings: {cO", "unknown reading 'cO'"),
        (r"states: \{c0: [\d.]+", "states: {c0: 0", "a factor must be"),
        (r"    category:\n", "    category:\n        combine: max\n", "takes no weight"),
    ],
)
def test_bad_weights_are_mistakes(calibrated, tmp_path, old, new, complaint):
    (tmp_path / "bad.yaml").write_text(re.sub(old, new, calibrated.read_text()))
    with pytest.raises(InputError, match=complaint):
        read_model(tmp_path / "bad.yaml")


def test_too_few_labels_leave_a_part_alone_and_say_so(tmp_path, capsys):
    assert fit(tmp_path, rooms(3, read=False), "--calibrate") == 0
    assert capsys.readouterr().err.count("is not calibrated: fewer than 10") == 2
    assert influence(read_model(tmp_path / "fitted.yaml")).weights is None


def test_one_log_is_cut_into_folds(tmp_path, capsys):
    rng = np.random.default_rng(0)
    assert fit(tmp_path, {"all": update(rng, 0, rng.integers(24, size=200))}, "--calibrate") == 0
    found, text = report(capsys)
    assert "one place only" in text
    assert found["calibrated"][1] < found["as it was"][1] - 0.3


def revisited(places=24, visits=3):
    """Neighbours say nothing of each other in a new place, but each visit shows the same ones."""
    rng, logs = np.random.default_rng(0), {}
    for place in range(places):
        labels = rng.integers(24, size=14)
        for visit in range(visits):
            kept = labels.reshape(-1, 2)[rng.random(7) < 0.7].ravel()
            logs[f"flat{place}_{visit}"] = update(rng, 0, kept, near=True)
    return logs


def test_visits_to_a_place_are_guessed_to_belong_together(tmp_path):
    (tmp_path / "start.yaml").write_text(json.dumps(start_model()))
    model, cases = read_model(tmp_path / "start.yaml"), []
    for log in revisited().values():
        world = RecordingWorld(model)
        world.apply(log)
        cases.append(world.case())
    folds = deal(guess_places(cases))
    assert (np.ptp(folds.reshape(-1, 3), axis=1) == 0).mean() > 0.85
    assert np.bincount(folds).min() >= 9


@pytest.mark.parametrize("flags", [[], ["--calibrate"]])
def test_repeat_visits_do_not_pass_for_a_gain(tmp_path, capsys, flags):
    gains = []
    for pattern in (r"flat\d+", r"flat\d+_\d"):
        assert fit(tmp_path, revisited(), "--learn-relations", "--same-place", pattern, *flags) == 0
        found, _ = report(capsys)
        gains.append(found["without relations"][1] - found["with relations"][1])
    assert gains[0] < 0.02 < 0.06 < gains[1]


def test_logs_without_readings_are_not_scored_beside_those_with(tmp_path, capsys):
    read = rooms(10, near=True)
    bare = {f"bare{name}": log for name, log in rooms(20, read=False, near=True).items()}
    assert fit(tmp_path, {**read, **bare}, "--learn-relations") == 0
    labels = sum(len(log["individuals"]) - 1 for log in read.values())
    assert f"on {labels} held-out labels:" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--same-place", "room"], "needs --calibrate"),
        (["--calibrate", "--same-place", "("], "no regular expression"),
        (["--calibrate", "--same-place", "room0"], "matches no part of"),
    ],
)
def test_a_bad_place_pattern_is_refused(tmp_path, capsys, flags, complaint):
    assert fit(tmp_path, rooms(2), *flags) == 2
    assert complaint in capsys.readouterr().err
