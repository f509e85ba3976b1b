"""Models that include others, numeric sensors and `lasts`, as a file gives them."""

import pytest
from format_helpers import saved

from layerpoly_ros.cli.main import main
from layerpoly_ros.formats import ModelError, read_model, write_model
from layerpoly_ros.store.model_record import describe

BASE = """layerpoly: 1
types:
  tank:
    forget_after: 9
    attributes:
      level: {states: [low, high], prior: [0.9, 0.1]}
      alarm: {states: [off, on], given: [level], table: {low: [1, 0], high: [0.5, 0.5]}}
sensors:
  float: {numeric: {low: {mean: 0, sd: 1}, "*": {mean: 5, sd: 2}}, dof: 4}
variables:
  - {name: day, states: [no, yes], table: [0.5, 0.5]}
  - {name: dry, states: [no, yes], table: [0.5, 0.5]}
"""


def over_base(tmp_path, text, base=BASE):
    (tmp_path / "lib").mkdir()
    saved(tmp_path / "lib", "base.yaml", base)
    saved(tmp_path / "lib", "middle.yaml", "layerpoly: 1\ninclude: base.yaml\ntypes: {crate: }")
    return saved(
        tmp_path, "top.yaml", f"layerpoly: 1\ninclude: [lib/middle.yaml, lib/base.yaml]\n{text}"
    )


def test_a_model_adds_to_and_overrides_what_it_includes(tmp_path):
    text = """
types:
  tank:
    attributes:
      level: {lasts: 60}
      alarm: {prior: [0.8, 0.2]}
      rust: {states: [none, some, much]}
variables: [{name: dry, states: [no, yes], parents: [day], table: [1, 0, 0, 1]}]
"""
    model = read_model(over_base(tmp_path, text))
    tank = model.types["tank"]
    level, alarm, rust = tank.attributes.values()
    assert (list(model.types), tank.forget_after, list(model.sensors)) == (
        ["tank", "crate"],
        9,
        ["float"],
    )
    assert (level.lasts, level.table.values.tolist()) == (60, [0.9, 0.1])
    assert (alarm.table.given, alarm.table.values.tolist()) == ((), [0.8, 0.2])
    assert rust.table.values == pytest.approx([1 / 3] * 3)
    assert [(each.name, each.parents) for each in model.variables] == [
        ("day", ()),
        ("dry", ("day",)),
    ]
    write_model(tmp_path / "flat.yaml", model)
    flat = describe(read_model(tmp_path / "flat.yaml"))
    assert flat == {
        k: [words, pytest.approx(numbers)] for k, (words, numbers) in describe(model).items()
    }


def test_the_shipped_model_is_found_by_its_name(tmp_path):
    text = (
        "layerpoly: 1\ninclude: coco.yaml\ntypes: {object: {attributes: {full: {states: [a, b]}}}}"
    )
    model = read_model(saved(tmp_path, "mine.yaml", text))
    assert [len(each.states) for each in model.types["object"].attributes.values()] == [80, 2]
    assert list(model.relations) == ["in", "on"]


@pytest.mark.parametrize(
    ("text", "edit", "mistake"),
    [
        (
            "types: {tank: {attributes: {level: {states: [low, mid, high]}}}}",
            (),
            "base.yaml:7: no entry for 'mid'",
        ),
        ("", ("forget_after", "forget_atfer"), "base.yaml:4: unknown key 'forget_atfer'"),
        ("", ("layerpoly: 1", "layerpoly: [1"), "base.yaml:2: not valid YAML"),
        ("", ("types:", "include: ../top.yaml\ntypes:"), "top.yaml would include itself"),
        (
            "",
            ("types:", "include: [nothing.yaml]\ntypes:"),
            "base.yaml:2: there is no file 'nothing",
        ),
        (
            "",
            ("sd: 1}", "sd: 0}"),
            "base.yaml:9: an sd of the sensor 'float' must be above 0, not 0",
        ),
        ("", ("sd: 1}", "sd: .nan}"), "base.yaml:9: expected a number, not '.nan'"),
        ("", ("sd: 1}", "std: 1}"), "unknown key 'std'; did you mean 'sd'?"),
        ("", ("dof: 4", "dof: 0"), "dof must be from"),
        ("", ("dof: 4", "readings: [a]"), "give either `readings` and `table`, or `numeric`"),
        (
            "types: {tank: {attributes: {level: {lasts: 0}}}}",
            (),
            "top.yaml:3: lasts must be a positive",
        ),
        (
            "types: {tank: {attributes: {level: {lasts: 1}, alarm: {lasts: 1}}}}",
            (),
            "'alarm' has `lasts`, so it cannot be given 'level'",
        ),
    ],
)
def test_a_mistake_is_named_in_the_file_that_has_it(tmp_path, text, edit, mistake):
    with pytest.raises(ModelError) as caught:
        read_model(over_base(tmp_path, text, BASE.replace(*edit) if edit else BASE))
    assert [mistake in each for each in caught.value.mistakes] == [True], caught.value.mistakes


def test_check_warns_of_a_numeric_sensor_for_no_state(tmp_path, capsys):
    assert main(["check", str(saved(tmp_path, "m.yaml", BASE.replace("{low: {m", "{lo: {m")))]) == 0
    assert "'float' has rows for states of no variable: 'lo'" in capsys.readouterr().out
