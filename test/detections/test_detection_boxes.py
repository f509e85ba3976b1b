import math

import pytest

from layerpoly_ros.geometry.boxes import gap, image_box, overlap, resting_gap, space_box

TABLE = space_box((0, 0, 0.35), (1.2, 0.8, 0.7))
TABLE_IN_IMAGE = image_box(300, 350, 400, 200)  # It spans rows 250 to 450.


def test_an_image_box_points_up():
    assert image_box(10, 20, 4, 6) == ((8, -23), (12, -17))


def test_turned_boxes_get_their_bounds():
    assert image_box(0, 0, 4, 2, math.pi / 2).sides == pytest.approx([2, 4])
    quarter_about_x = (2, 0, 0, 2)  # Not of unit length.
    assert space_box((1, 2, 3), (1, 2, 4), quarter_about_x).sides == pytest.approx([1, 4, 2])
    eighth_about_z = (0, 0, math.sin(math.pi / 8), math.cos(math.pi / 8))
    assert space_box((0, 0, 0), (1, 1, 1), eighth_about_z).sides == pytest.approx(
        [2**0.5] * 2 + [1]
    )


def test_a_zero_quaternion_is_no_turn():
    assert space_box((0, 0, 0), (1, 2, 4), (0, 0, 0, 0)).sides == [1, 2, 4]


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_box_that_is_not_finite_is_none(bad):
    assert image_box(bad, 0, 1, 1) is None
    assert image_box(0, 0, 1, 1, bad) is None
    assert space_box((0, 0, 0), (1, bad, 1)) is None
    assert space_box((0, 0, 0), (1, 1, 1), (bad, 0, 0, 1)) is None


def test_overlap_is_intersection_over_union():
    assert overlap(image_box(0, 0, 2, 2), image_box(1, 0, 2, 2)) == pytest.approx(1 / 3)
    assert overlap(image_box(0, 0, 2, 2), image_box(5, 5, 2, 2)) == 0
    assert overlap(image_box(0, 0, 0, 0), image_box(0, 0, 0, 0)) == 0


def test_a_gap_is_in_metres_or_in_box_sizes():
    assert gap(space_box((0, 0, 0), (2, 2, 2)), space_box((5, 6, 0), (2, 2, 2))) == 5
    assert gap(image_box(0, 0, 20, 10), image_box(70, 0, 100, 100)) == 0.5


def test_resting_in_space():
    assert resting_gap(space_box((0, 0, 0.78), (0.1, 0.1, 0.1)), TABLE) == pytest.approx(0.03)
    assert resting_gap(space_box((0, 0, 0.25), (0.1, 0.1, 0.1)), TABLE) == pytest.approx(0.5)
    assert resting_gap(space_box((0.63, 0, 0.75), (0.1, 0.1, 0.1)), TABLE) == math.inf
    assert resting_gap(TABLE, space_box((0, 0, 0.75), (0.1, 0.1, 0.1))) == math.inf


def test_a_small_thing_may_be_sunk_in_the_upper_half_of_a_loose_box():
    cup, seat = (space_box((0, 0, z), (0.1, 0.1, 0.1)) for z in (0.45, 0.35))
    assert resting_gap(cup, TABLE) == pytest.approx(0.3)
    assert resting_gap(cup, TABLE, loose=True) == 0
    assert resting_gap(seat, TABLE, loose=True) == pytest.approx(0.4)
    assert resting_gap(space_box((0, 0, 0.6), (1, 0.7, 0.4)), TABLE, True) == pytest.approx(0.3)


def test_resting_in_an_image():
    assert resting_gap(image_box(300, 260, 40, 60), TABLE_IN_IMAGE) == 0
    assert resting_gap(image_box(300, 190, 40, 60), TABLE_IN_IMAGE) == 0.5
    assert resting_gap(image_box(300, 410, 40, 60), TABLE_IN_IMAGE) > 1
    assert resting_gap(image_box(300, 50, 500, 500), TABLE_IN_IMAGE) == math.inf
