import math
from pathlib import Path

import pytest

from layerpoly_ros.detections.detection import Detection
from layerpoly_ros.detections.options import Options
from layerpoly_ros.detections.tracked_ids import relations
from layerpoly_ros.detections.tracked_ids.converter import Converter
from layerpoly_ros.errors import InputError
from layerpoly_ros.formats import read_model
from layerpoly_ros.geometry.boxes import image_box, space_box
from layerpoly_ros.world import World

MODEL = read_model(Path(__file__).with_name("room.yaml"))
TABLE = Detection("t", [("table", 0.9)], space_box((0, 0, 0.35), (1, 1, 0.7)))
SHELF = Detection("s", [("table", 0.6)], space_box((3, 0, 0.35), (1, 1, 0.7)))


def converter(warnings=None, observer="camera", **options):
    return Converter(
        MODEL, Options(**options), observer, [].append if warnings is None else warnings.append
    )


def cup(x=0.0, above=0.0):
    return Detection("c", [("cup", 0.8)], space_box((x, 0, 0.75 + above), (0.1, 0.1, 0.1)))


def likelihood_of(hypotheses, **options):
    (update,) = converter(**options).convert([Detection("c", hypotheses)], 0)
    return update["observations"][0]["likelihood"]


def changes(detector, frames, seconds=0.01, place=""):
    """What each frame says of relations: arguments, or a minus and the removed id."""
    return [
        [
            update["relations"][0]["args"] if "relations" in update else "-" + update["remove"][0]
            for update in detector.convert(frame, index * seconds, place)[1:]
        ]
        for index, frame in enumerate(frames)
    ]


def test_a_track_becomes_an_individual_at_its_box():
    (update,) = converter(id_prefix="front/").convert([cup(x=2)], 0)
    assert update["individuals"] == [
        {"id": "front/c", "type": "object", "position": pytest.approx([2, 0, 0.75])}
    ]
    assert update["observations"][0]["variable"] == "front/c.category"


def test_pixels_are_no_position():
    (update,) = converter().convert([Detection("c", [("cup", 1)], image_box(5, 5, 2, 2))], 0)
    assert update["individuals"][0]["position"] == []


@pytest.mark.parametrize(
    ("hypotheses", "options", "expected"),
    [
        ([("cup", 0.8)], {}, [0.85, 0.05, 0.05, 0.05]),
        ([("cup", 1.0)], {}, [1, 0.01, 0.01, 0.01]),
        ([("cup", 1.0)], {"floor": 0.2}, [1, 0.2, 0.2, 0.2]),
        ([("cup", 0.1)], {}, [0.325, 0.225, 0.225, 0.225]),
        ([("cup", 0.9), ("table", 0.6)], {}, [0.6, 0.01, 0.4, 0.01]),
        ([("cup", 1e308), ("table", 1e308)], {}, [0.5, 0.01, 0.5, 0.01]),
        ([("cup", 0.7)], {"sensor": "camera"}, [0.8, 0.1, 0.1]),
        ([("41", 0.3), ("mug", 0.5)], {"class_map": ("41=cup", "mug = cup")}, [0.85] + [0.05] * 3),
        ([("cup", 0.8)], {"class_map": ("cup=table", "table=cup")}, [0.05, 0.05, 0.85, 0.05]),
        ([("cat", 0.8)], {"unknown_class": "other"}, [0.05, 0.05, 0.05, 0.85]),
        ([("cup", 0.8), ("cat", 0.1)], {"class_map": ("",)}, [0.85, 0.05, 0.05, 0.05]),
        ([("cup", 0.8), ("table", math.nan), ("laptop", -1)], {}, [0.85, 0.05, 0.05, 0.05]),
    ],
)
def test_scores_become_a_likelihood(hypotheses, options, expected):
    assert likelihood_of(hypotheses, **options) == pytest.approx(expected)


def test_a_class_that_the_model_lacks_is_skipped_with_a_warning():
    warnings = []
    assert converter(warnings).convert([Detection("c", [("cup", 0.1), ("cat", 0.8)])], 0) == []
    assert "no class 'cat'" in warnings[0]


def test_an_ignored_class_is_skipped_quietly():
    warnings = []
    detector = converter(warnings, class_map=("person=",), unknown_class="other")
    assert detector.convert([Detection("p", [("person", 0.9)])], 0) == []
    assert warnings == []


def test_a_box_with_no_class_is_announced_without_evidence():
    (update,) = converter().convert([Detection("c", [])], 0)
    assert (len(update["individuals"]), update["observations"]) == (1, [])


def test_a_repeated_track_id_keeps_the_higher_score():
    frame = [
        Detection("c", [(name, score)])
        for name, score in (("cup", 0.2), ("table", 0.6), ("laptop", 0.4))
    ]
    (observation,) = converter().convert(frame, 0)[0]["observations"]
    assert observation["likelihood"] == pytest.approx([0.1, 0.1, 0.7, 0.1])


def untracked_ids(detector, xs, now):
    frame = [Detection("", [("cup", 0.9)], image_box(x, 0, 10, 10)) for x in xs]
    return [item["id"] for update in detector.convert(frame, now) for item in update["individuals"]]


def test_detections_with_no_id_are_followed_by_overlap():
    detector = converter()
    left, right = untracked_ids(detector, [0, 50], 0.0)
    assert left != right
    assert untracked_ids(detector, [51], 0.1) == [right]
    ids = untracked_ids(detector, [52, 3, 1], 0.2)
    assert (ids[0], ids[2]) == (right, left)
    assert ids[1] not in (left, right)


def test_a_slow_detector_keeps_its_matches_and_a_long_absence_ends_them():
    detector = converter()
    first = untracked_ids(detector, [0], 0)
    assert untracked_ids(detector, [0], 10) == first
    for now in (11, 12, 13):
        untracked_ids(detector, [], now)
    assert untracked_ids(detector, [0], 14) != first


def test_two_runs_make_different_ids():
    assert untracked_ids(converter(), [0], 0) != untracked_ids(converter(), [0], 0)


def test_detections_with_no_id_can_be_skipped():
    warnings = []
    assert untracked_ids(converter(warnings, match_untracked=False), [0], 0) == []
    assert (
        converter(warnings).convert([Detection("", [("cup", 1)], image_box(0, 0, 0, 0))], 0) == []
    )
    assert len(warnings) == 2


def test_a_relation_needs_frames_in_a_row_to_start_and_to_end():
    on, off = [TABLE, cup()], [TABLE, cup(above=1)]
    frames = [on, on, off, on, on, on, off, off, on, off, off, off]
    said = changes(converter(announce_on=True), frames)
    assert {index: step for index, step in enumerate(said) if step} == {
        5: [["c", "t"]],
        11: ["-on(c)"],
    }


def test_a_gap_that_hovers_at_the_threshold_does_not_flap():
    frames = [[TABLE, cup(above=above)] for above in (0.12, 0.09, 0.12, 0.09, 0.14, 0.16, 0.12)]
    said = changes(converter(announce_on=True, confirm_frames=1), frames)
    assert said == [[], [["c", "t"]], [], [], [], ["-on(c)"], []]


def test_near_has_two_thresholds_and_ignores_the_order_of_detections():
    frames = [[TABLE, cup(x=1.0)], [cup(x=1.2), TABLE], [TABLE, cup(x=1.4)], [cup(x=1.2), TABLE]]
    said = changes(converter(announce_near=True, confirm_frames=1), frames)
    assert said == [[["c", "t"]], [], ["-near(c,t)"], []]


def test_a_relation_stays_while_its_base_is_out_of_view_and_moves_to_a_new_one():
    frames = [[TABLE, cup()], [cup()], [], [SHELF, cup(x=3)]]
    said = changes(converter(announce_on=True, confirm_frames=1), frames)
    assert said == [[["c", "t"]], [], [], [["c", "s"]]]


def test_the_highest_base_of_a_stack_bears_a_thing():
    laptop = Detection("l", [("laptop", 1)], space_box((0, 0, 0.71), (0.3, 0.3, 0.02)))
    said = changes(
        converter(announce_on=True, confirm_frames=1), [[TABLE, laptop, cup(above=0.02)]]
    )
    assert said == [[["l", "t"], ["c", "l"]]]


def test_a_relation_is_announced_again_now_and_then():
    said = changes(converter(announce_on=True, confirm_frames=1), [[TABLE, cup()]] * 5, seconds=2)
    assert [bool(step) for step in said] == [True, False, False, True, False]


def test_memory_of_relations_is_bounded(monkeypatch):
    monkeypatch.setattr(relations, "MOST_REMEMBERED", 2)
    detector = converter()
    said = changes(detector, [[Detection(name, [])] for name in "abacab"], place="hall")
    assert [bool(step) for step in said] == [True, True, False, True, False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type": "objet"}, "did you mean 'object'"),
        ({"attribute": "colour"}, "unknown attribute 'colour'"),
        ({"sensor": "lidar"}, "unknown sensor 'lidar'"),
        ({"sensor": "switch"}, "no row for the state 'cup'"),
        ({"class_map": ("mug",)}, "FROM=TO"),
        ({"class_map": ("mug=cups",)}, "did you mean 'cup'"),
        ({"class_map": ("mug=cup", "mug=table")}, "twice"),
        ({"unknown_class": "rest"}, "unknown_class: unknown class 'rest'"),
        ({"announce_on": True, "on_relation": "in"}, "on_relation must join two"),
        (
            {"type": "room", "attribute": "kind", "announce_on": True},
            "on_relation needs two roles, the first of type 'room'",
        ),
        ({"announce_near": True, "near_relation": "by"}, "unknown near_relation 'by'"),
        ({"floor": -0.1}, "floor must be from"),
        ({"on_gap": math.nan}, "on_gap must be from"),
    ],
)
def test_options_that_do_not_fit_the_model_are_named(options, message):
    with pytest.raises(InputError, match=message):
        converter(**options)


def test_a_place_needs_its_relation_only_once_it_is_named():
    warnings = []
    assert len(converter(warnings, place_relation="inside").convert([cup()], 0, "hall")) == 1
    assert "unknown place_relation 'inside'" in warnings[0]


def test_a_relation_that_was_refused_is_not_removed():
    detector = converter(announce_on=True, confirm_frames=1)
    detector.refused(detector.convert([TABLE, cup()], 0)[1])
    assert changes(detector, [[TABLE, cup(above=1)], [TABLE, cup()]]) == [[], [["c", "t"]]]


def believed(frames, **options):
    """The world after frames, each with its place."""
    world, detector = World(MODEL), converter(**options)
    for detections, place in frames:
        for update in detector.convert(detections, 0, place):
            world.apply(update)
    assert world.waiting() == []
    return world


def test_like_frames_count_once_unless_frames_accumulate():
    frames = [([cup()], "")] * 3
    assert believed(frames).belief("c.category")["cup"] == pytest.approx(0.85)
    expected = 0.85**3 / (0.85**3 + 3 * 0.05**3)
    assert believed(frames, accumulate=True).belief("c.category")["cup"] == pytest.approx(expected)


@pytest.mark.parametrize("sensor", ["", "camera"])
@pytest.mark.parametrize("score", [0.3, 1.0])
def test_one_odd_frame_renames_nothing_and_a_lasting_change_does(sensor, score):
    usual, odd = ([Detection("c", [pair])] for pair in (("cup", 0.9), ("laptop", score)))
    for count, expected in ((1, "cup"), (30, "laptop")):
        belief = believed([(usual, "")] * 30 + [(odd, "")] * count, sensor=sensor).belief(
            "c.category"
        )
        assert max(belief, key=belief.get) == expected


def test_a_track_starts_afresh_once_the_world_has_forgotten_it(monkeypatch):
    def after(*steps):
        detector = converter()
        for track, name, now in steps:
            (update,) = detector.convert([Detection(track, [(name, 0.8)])], now)
        return update["observations"][0]["likelihood"]

    fresh = pytest.approx([0.05, 0.85, 0.05, 0.05])
    assert after(("a", "cup", 0), ("b", "cup", 1), ("a", "laptop", 29)) != fresh
    assert after(("a", "cup", 0), ("a", "laptop", 31)) == fresh
    monkeypatch.setattr("layerpoly_ros.detections.tracked_ids.converter.MOST_POOLS", 1)
    assert after(("a", "cup", 0), ("b", "cup", 1), ("a", "laptop", 2)) == fresh


def test_one_frame_moves_nothing_to_another_place():
    frames = [([cup()], "hall")] * 5 + [([cup()], "den")]
    assert [each.args for each in believed(frames).relations()] == [("c", "hall")]
    assert [each.args for each in believed(frames + frames[-1:] * 2).relations()] == [("c", "den")]


@pytest.mark.parametrize("sensor", ["", "camera"])
def test_a_sure_mistake_can_be_undone(sensor):
    wrong, right = ([Detection("c", [(name, 1.0)])] for name in ("laptop", "cup"))
    world = believed([(wrong, ""), (right, ""), (right, "")], accumulate=True, sensor=sensor)
    belief = world.belief("c.category")
    assert belief["cup"] > belief["laptop"] > belief["table"] > 0


def test_two_detectors_both_count():
    world = World(MODEL)
    for observer in ("left", "right"):
        world.apply(converter(observer=observer).convert([cup()], 0)[0])
    assert world.belief("c.category")["cup"] == pytest.approx(0.85**2 / (0.85**2 + 3 * 0.05**2))


def test_a_thing_that_is_carried_away_changes_its_place_and_its_base():
    frames = [([TABLE, cup()], "hall"), ([SHELF, cup(x=3)], "den")]
    world = believed(frames, announce_on=True, confirm_frames=1)
    assert {relation.id: relation.args for relation in world.relations()} == {
        "in(t)": ("t", "hall"),
        "in(c)": ("c", "den"),
        "in(s)": ("s", "den"),
        "on(c)": ("c", "s"),
    }
    assert world.belief("den.kind")["kitchen"] > 0.7
