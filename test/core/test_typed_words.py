"""`ros2 topic pub` reads YAML 1.1, and puts `str` of each value in a text field."""

import pytest
import yaml

from layerpoly_ros.world import QueryError, Refused, World

MODEL = """
layerpoly: 1
types: {'WORD': {attributes: {a: {states: [x, 'WORD'], prior: [0.5, 0.5]}}}}
relations: {'WORD': {roles: {only: 'WORD'}}}
sensors: {'WORD': {readings: [x, 'WORD'], table: {x: [0.9, 0.1], 'WORD': [0.1, 0.9]}}}
variables: [{name: 'WORD', states: [x], table: [1]}]
"""
WORDS = [
    *(form for word in ("on", "off", "yes", "no", "true") for form in (word, word.upper())),
    *("On", "No", "false", "null", "Null", "~", "010", "0x1F", "1_000", "+1", "1.10", "1:30"),
]


@pytest.mark.parametrize("word", WORDS)
def test_the_refusal_says_to_quote_the_word(tmp_path, word):
    (tmp_path / "model.yaml").write_text(MODEL.replace("WORD", word))
    world = World.from_file(tmp_path / "model.yaml")
    world.apply({"individuals": [{"id": "i", "type": word}]})
    arrived = str(yaml.safe_load(word))
    for field, item in [
        ("individuals", {"id": "j", "type": arrived}),
        ("relations", {"type": arrived, "args": ["i"]}),
        ("observations", {"variable": "i.a", "state": arrived}),
        ("observations", {"variable": "i.a", "sensor": arrived, "state": "x"}),
        ("observations", {"variable": "i.a", "sensor": word, "state": arrived}),
    ]:
        with pytest.raises(Refused) as refusal:
            world.apply({field: [item]})
        assert f'quote it: "{word}"' in str(refusal.value)
    with pytest.raises(QueryError, match="quote it"):
        world.why(arrived)
