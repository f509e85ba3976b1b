"""`fit --learn-relations`, on generated rooms with a simulated detector."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from layerpoly_ros.cli.main import main
from layerpoly_ros.formats import read_model
from layerpoly_ros.world import World

CLASSES = [f"class {index}" for index in range(9)] + ["no", "010", "a: b"]
PAIR = {"roles": {"a": "thing", "b": "thing"}, "given": ["a.sort", "b.sort"]}
KINDS = {
    **dict.fromkeys(["on", "again", "under", "noise", "never"], PAIR),
    "upright": {"roles": {"a": "thing"}, "given": ["a.sort"]},
    "among": {"roles": dict.fromkeys("abc", "thing"), "given": ["a.sort", "b.sort", "c.sort"]},
}


def start_model():
    relations = {}
    for name, kind in KINDS.items():
        table = [0.5, 0.5]
        for _ in kind["given"]:
            table = {"*": table}
        holds = {"states": ["no", "yes"], "observed": "yes", "given": kind["given"], "table": table}
        relations[name] = {"roles": kind["roles"], "attributes": {"holds": holds}}
    sort = {"states": CLASSES, "prior": [1 / len(CLASSES)] * len(CLASSES)}
    types = {"thing": {"attributes": {"sort": sort}}}
    return yaml.safe_dump({"layerpoly": 1, "types": types, "relations": relations}, sort_keys=False)


def room(rng, size=10):
    """Each class rests on one of the first three. `again` and `under` only repeat `on`."""
    labels = [0, 1, 2, *rng.integers(3, len(CLASSES), size - 3)]
    relations = [("upright", index) for index, label in enumerate(labels) if label % 2]
    for index, label in enumerate(labels[3:], 3):
        base = label % 3 if rng.random() < 0.9 else rng.integers(3)
        relations += [("on", index, base), ("again", index, base), ("under", base, index)]
        relations.append(("noise", *rng.permutation(size)[:2]))
    relations.append(("among", 3, 0, 1))
    z = rng.standard_normal((size, len(CLASSES))) + 1.5 * np.eye(len(CLASSES))[labels]
    update = {
        "individuals": [{"id": f"t{index}", "type": "thing"} for index in range(size)],
        "relations": [{"type": kind, "args": [f"t{i}" for i in args]} for kind, *args in relations],
        "observations": [
            {"variable": f"t{index}.sort", "likelihood": np.exp(1.5 * row).tolist()}
            for index, row in enumerate(z)
        ],
    }
    return update, labels


def findings(labels):
    found = [{"variable": f"t{i}.sort", "state": CLASSES[each]} for i, each in enumerate(labels)]
    return {"observations": found}


def fit(folder, logs):
    (folder / "start.yaml").write_text(start_model())
    paths = [folder / f"{number}.jsonl" for number in range(len(logs))]
    for path, updates in zip(paths, logs, strict=True):
        path.write_text("".join(json.dumps(update) + "\n" for update in updates))
    words = [folder / "start.yaml", *paths, "--learn-relations", "-o", folder / "fitted.yaml"]
    return main(["fit", *map(str, words)])


def training(count, seed=0):
    rng = np.random.default_rng(seed)
    return [[update, findings(labels)] for update, labels in (room(rng) for _ in range(count))]


def score(folder, kinds):
    """Accuracy and log loss on new rooms, with only some kinds of relation announced."""
    model, rng, right, losses = read_model(folder / "fitted.yaml"), np.random.default_rng(9), [], []
    for _ in range(25):
        update, labels = room(rng)
        update["relations"] = [each for each in update["relations"] if each["type"] in kinds]
        world = World(model, over_budget="approximate", max_work=1)
        world.apply(update)
        beliefs = world.beliefs([f"t{index}.sort" for index in range(len(labels))]).values()
        for belief, label in zip(beliefs, labels, strict=True):
            right.append(belief.argmax() == label)
            losses.append(-np.log(belief[label]))
    return np.mean(right), np.mean(losses)


def reported(text, which):
    found = re.search(rf"{which} relations: +accuracy ([\d.]+), log loss ([\d.]+)", text)
    return float(found[1]), float(found[2])


def test_relations_help_as_much_as_is_reported(tmp_path, capsys):
    assert fit(tmp_path, training(30)) == 0
    text = capsys.readouterr().err
    steps = [[], ["on"], ["on", "upright"], list(KINDS)]
    scores = [score(tmp_path, kinds) for kinds in steps]
    assert scores[-1][0] > scores[0][0] + 0.25
    assert scores[-1][1] < scores[0][1] - 0.6
    assert max(np.diff([loss for _, loss in scores])) < 0.02
    assert reported(text, "without") == pytest.approx(scores[0], abs=0.2)
    assert reported(text, "with") == pytest.approx(scores[-1], abs=0.15)

    assert "left as given: 'never.holds'" in text
    model = read_model(tmp_path / "fitted.yaml")
    assert (model.relations["never"].attributes["holds"].table.values == 0.5).all()
    assert '"*"' in (tmp_path / "fitted.yaml").read_text().replace("'", '"')
    assert yaml.safe_load((tmp_path / "fitted.yaml").read_text())["layerpoly"] == 1


def test_repeated_and_random_relations_do_no_harm(tmp_path):
    losses = []
    for kinds in (["on"], ["on", "again", "under", "noise"]):
        logs = training(30)
        for update, _ in logs:
            update["relations"] = [each for each in update["relations"] if each["type"] in kinds]
        assert fit(tmp_path, logs) == 0
        losses.append(score(tmp_path, kinds)[1])
    assert losses[1] < losses[0] + 0.05


@pytest.mark.parametrize("rooms", [1, 3])
def test_few_examples_do_no_harm(tmp_path, rooms):
    assert fit(tmp_path, training(rooms)) == 0
    assert score(tmp_path, KINDS)[1] < score(tmp_path, [])[1]


def test_a_relation_that_is_later_found_false_is_only_left_out(tmp_path):
    logs = training(4)
    assert fit(tmp_path, logs) == 0
    wanted = read_model(tmp_path / "fitted.yaml").relations["on"].attributes["holds"].table.values
    extra = {"relations": [{"id": "q", "type": "on", "args": ["t0", "t1"]}]}
    logs[0] += [extra, {"observations": [{"variable": "q.holds", "state": "no"}]}]
    assert fit(tmp_path, logs) == 0
    got = read_model(tmp_path / "fitted.yaml").relations["on"].attributes["holds"].table.values
    assert (got == wanted).all()
    assert np.ptp(got[..., 1]) > 0.5


def test_logs_with_labels_only_or_few_labels_still_teach(tmp_path, capsys):
    bare = [[{**update, "observations": []}, labels] for update, labels in training(20)]
    some = [[u, {"observations": each["observations"][:5]}] for u, each in training(20)]
    for logs in (bare, some):
        assert fit(tmp_path, logs) == 0
        assert ("given the other half" in capsys.readouterr().err) == (logs is bare)
        assert score(tmp_path, KINDS)[1] < score(tmp_path, [])[1] - 0.3


def test_the_same_room_many_times_is_not_taken_for_held_out(tmp_path, capsys):
    rng = np.random.default_rng(0)
    logs = training(6)
    for update, _ in logs:
        pairs = [rng.permutation(10)[:2] for _ in range(15)]
        update["relations"] = [{"type": "noise", "args": [f"t{a}", f"t{b}"]} for a, b in pairs]
    assert fit(tmp_path, [log for log in logs for _ in range(5)]) == 0
    text = capsys.readouterr().err
    assert reported(text, "with")[1] > reported(text, "without")[1] - 0.05


@pytest.mark.parametrize("readings", [True, False])
def test_logs_with_no_labels_are_refused(tmp_path, capsys, readings):
    logs = [[u if readings else {**u, "observations": []}] for u, _ in training(2)]
    assert fit(tmp_path, logs) == 2
    assert "no labels" in capsys.readouterr().err
    assert not (tmp_path / "fitted.yaml").exists()


@pytest.mark.parametrize(
    ("log", "why"),
    [
        ([training(1)[0][0], findings([4] * 10)], "only one class"),
        ([{**training(1)[0][0], "relations": []}, findings(range(10))], "announce no relation"),
    ],
)
def test_logs_that_teach_nothing_leave_the_tables_neutral(tmp_path, capsys, log, why):
    assert fit(tmp_path, [log]) == 0
    assert why in capsys.readouterr().err
    for kind in read_model(tmp_path / "fitted.yaml").relations.values():
        assert (kind.attributes["holds"].table.values == 0.5).all()


def test_the_worked_example_announces_each_relation_with_its_later_object(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    from scanned_rooms import arrivals

    scan = {"objects": {"b": "mug", "a": "desk"}, "relations": [["on", "b", "a"]]}
    first, second = arrivals(scan, ["desk", "mug"], np.random.default_rng(0), labelled=True)
    assert (first["relations"], second["relations"]) == ([], [{"type": "on", "args": ["b", "a"]}])
    assert second["observations"][1] == {"variable": "a.category", "state": "desk"}
