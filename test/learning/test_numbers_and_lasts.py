"""Numeric sensors and `lasts`, learned from stamped logs that were drawn from known models."""

import json
import math

import numpy as np
import pytest
from test_changing_properties import MODELS, SEEDS, any_edits, history

from layerpoly_ros.cli.main import main
from layerpoly_ros.formats import read_model
from layerpoly_ros.learning.fitting import Fit
from layerpoly_ros.learning.recording import RecordingWorld, label_of
from layerpoly_ros.settings import Settings

START = """
layerpoly: 1
types:
  valve:
    attributes:
      state: {states: [shut, open], lasts: 900}
sensors:
  flow:
    numeric: {shut: {mean: 0, sd: 30}, "*": {mean: 30, sd: 30}}
"""
PRIOR, LASTS, ROWS = [0.7, 0.3], 100.0, [[2.0, 3.0], [14.0, 5.0]]


def log(steps, labelled, dof=None):
    rng, stamp, states = np.random.default_rng(0), 0.0, {}
    for _ in range(steps):
        stamp += (seconds := rng.uniform(2, 30))
        observations = []
        for name in "ab":
            if name not in states or rng.random() > math.exp(-seconds / LASTS):
                states[name] = rng.choice(2, p=PRIOR)
            (mean, sd), variable = ROWS[states[name]], f"{name}.state"
            value = mean + sd * (rng.standard_t(dof) if dof else rng.normal())
            observations.append({"variable": variable, "sensor": "flow", "value": value})
            if rng.random() < labelled:
                observations.append({"variable": variable, "state": ["shut", "open"][states[name]]})
        valves = [{"id": name, "type": "valve"} for name in "ab"]
        yield {"stamp": stamp, "individuals": valves, "observations": observations}


def fitted(tmp_path, updates, *flags, start=START):
    (tmp_path / "start.yaml").write_text(start)
    (tmp_path / "log.jsonl").write_text("".join(json.dumps(each) + "\n" for each in updates))
    paths = [str(tmp_path / name) for name in ("start.yaml", "log.jsonl", "fitted.yaml")]
    assert main(["fit", *paths[:2], "-o", paths[2], *flags]) == 0
    model = read_model(paths[2])
    rows = [model.sensors["flow"].rows[state] for state in ("shut", "open")]
    return model.types["valve"].attributes["state"], np.array(rows)


@pytest.mark.parametrize(("labelled", "dof"), [(1, None), (0.1, None), (0, None), (0.3, 3)])
def test_both_are_found_with_all_some_or_no_labels(tmp_path, capsys, labelled, dof):
    start = START + (f"    dof: {dof}\n" if dof else "")
    state, rows = fitted(tmp_path, log(3000, labelled, dof), start=start)
    assert capsys.readouterr().err.endswith(": converged\n")
    assert state.lasts == pytest.approx(LASTS, rel=0.2)
    assert state.table.values == pytest.approx(PRIOR, abs=0.06)
    assert rows == pytest.approx(np.array(ROWS), abs=0.5)


def test_with_labels_and_no_prior_a_density_is_the_samples_own(tmp_path):
    updates = list(log(100, 1))
    _, rows = fitted(tmp_path, updates, "--prior-weight", "0", "--calibrate")
    seen = [each for update in updates for each in update["observations"]]
    for state, row in zip(("shut", "open"), rows, strict=True):
        values = [
            a["value"] for a, b in zip(seen[::2], seen[1::2], strict=True) if b["state"] == state
        ]
        assert row == pytest.approx([np.mean(values), np.std(values)], rel=1e-6)


def test_readings_that_never_vary_and_a_state_that_never_changes_give_a_usable_model(tmp_path):
    updates = list(log(300, 0))
    for update in updates:
        update["observations"] = [
            {"variable": f"{name}.state", **each}
            for name, value, state in (("a", 0, "shut"), ("b", 12, "open"))
            for each in ({"sensor": "flow", "value": value}, {"state": state})
        ]
    state, rows = fitted(tmp_path, updates)
    assert state.lasts > 3000
    assert rows == pytest.approx(np.array([[0, 12 / 12**0.5], [12, 12 / 12**0.5]]), abs=0.01)


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_the_recorded_case_is_the_unrolled_network_and_no_step_loses(seed, model):
    world = RecordingWorld(model)
    for now, before, update, after, _ in history(seed, model, 30, forgetting=False):
        world.apply(update if after else {}, now)
        wanted = (after or before).beliefs()
    live = world._cycle.state.network.variables.values()
    world._cycle.state.timeline.catch_up(live)
    case = world.case()
    fit = Fit(model, [case], 1.0, Settings())
    asked = [each for each in live if each in case and label_of(case[each]) is None]
    beliefs = fit.held_out(asked, np.zeros(1), np.ones(1, bool))
    for variable, belief in zip(asked, beliefs, strict=True):
        assert belief == pytest.approx(wanted[variable.name], abs=1e-9)
    for _ in range(5):
        fit.step()
    assert np.diff(fit.objectives).min() > -1e-9


@MODELS
@pytest.mark.parametrize("seed", SEEDS)
def test_logs_with_any_edits_can_be_fitted(seed, model):
    world = RecordingWorld(model)
    for _, update in any_edits(seed, model, lambda: world):
        world.apply(update)
    fit = Fit(model, [world.case()], 1.0, Settings())
    fit.step()
    assert -math.inf < fit.objectives[0] <= fit.objectives[1] + 1e-9


def test_readings_that_later_ones_replace_are_counted_aloud(tmp_path, capsys):
    (tmp_path / "model.yaml").write_text(START)
    seen = {"id": "meter", "variable": "a.state", "sensor": "flow", "value": 3}
    update = {"individuals": [{"id": "a", "type": "valve"}], "observations": [seen]}
    lines = [json.dumps({"stamp": stamp, **update}) for stamp in range(1, 6)]
    (tmp_path / "log.jsonl").write_text("\n".join(lines))
    assert main(["fit", str(tmp_path / "model.yaml"), str(tmp_path / "log.jsonl")]) == 0
    assert "left out 4 readings, replaced at a later time" in capsys.readouterr().err
