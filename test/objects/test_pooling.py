"""Evidence over time: bounded, steady and still open to change."""

import pytest

from layerpoly_ros.detections.pooling import Pool

CUP, BOOK, WEAK_BOOK = [0.93, 0.03, 0.04], [0.03, 0.93, 0.04], [0.23, 0.54, 0.23]


def pooled(frames, readings=1.0):
    pool = Pool()
    for frame in frames:
        pool.add(frame)
    values = pool.likelihood(readings)
    return [value / sum(values) for value in values]


def test_like_frames_count_as_one_reading():
    assert pooled([CUP] * 1000) == pytest.approx(CUP)


def test_more_readings_sharpen_weak_frames_but_never_to_certainty():
    assert pooled([WEAK_BOOK], 2) == pytest.approx(WEAK_BOOK)
    assert pooled([WEAK_BOOK] * 1000, 2)[1] == pytest.approx(0.54**2 / (0.54**2 + 2 * 0.23**2))
    assert pooled([[0.9, 0.1]] * 1000, 2)[0] == pytest.approx(50 / 51)


@pytest.mark.parametrize("odd", [BOOK, WEAK_BOOK])
def test_one_odd_frame_does_not_rename(odd):
    assert pooled([CUP] * 30 + [odd])[0] > 0.85


def test_a_lasting_change_wins_however_long_the_history():
    assert pooled([CUP] * 1000 + [BOOK] * 8)[1] > 0.5
