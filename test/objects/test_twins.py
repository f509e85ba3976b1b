"""The kernel's geometry against the Python that it stands in for."""

import math
import random

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import layerpoly_ros.objects  # noqa: F401
from layerpoly_ros.compiled import TWINS, kernel

pytestmark = pytest.mark.skipif(kernel is None, reason="the kernel is not built")
ODD = [True, "1", math.nan, -7, 10**400, None]


class Draw(random.Random):
    def point(self):
        return [self.uniform(-2, 2) for _ in range(3)]

    def size(self):
        return [self.random() for _ in range(3)] if self.random() < 0.8 else (0, 0, 0)

    def shape(self):
        return self.size(), self.uniform(-4, 4)

    def ray(self):
        point = self.point()
        return [part / math.hypot(*point) for part in point] if self.random() < 0.9 else (0, 0, 0)

    def covariance(self):
        root = np.array([self.point() for _ in range(3)])
        return (root @ root.T / 10 + np.eye(3) / 100)[np.triu_indices(3)].tolist()

    def view(self):
        across, upright = self.choice([(0.6, 0.4), (2, 0.3), (math.pi, math.pi / 2)])
        return -across, across, -upright, upright, 0.3, 5

    def ball(self):
        return *self.point(), self.random(), self.randrange(2), self.randrange(2), self.size()[0]

    def some(self, make):
        return [make() for _ in range(self.randrange(6))]


def arguments(name, d):
    sighting = d.point(), d.ray(), 1 + d.random(), *d.shape(), d.covariance(), d.random() < 0.5
    axes = Rotation.from_rotvec(d.point()).as_matrix().tolist()
    return {
        "lesser": (d.random(), d.random()),
        "greater": (d.random(), d.random()),
        "floats": (d.some(lambda: d.choice([d.random(), 1, 1, 1, *ODD[: d.randrange(7)]])), 5),
        "blended": (np.array(d.point()), d.choice([list, np.array])(d.size()), d.random(), 1e-9),
        "minus": (d.point(), d.point()),
        "moved": (d.point(), d.point(), d.random())[: d.choice([2, 3])],
        "dot": (d.point(), d.point()),
        "polar": (d.size(), d.size()),
        "plus": (d.covariance(), d.covariance(), d.random())[: d.choice([2, 3])],
        "widened": (d.covariance(), d.random()),
        "rotated": (d.point(), axes),
        "turned": (d.covariance(), [d.point() for _ in range(3)]),
        "aside": (d.covariance(), d.ray()),
        "upright": (d.size(), axes),
        "errors": (*sighting, d.point(), d.covariance(), *d.shape(), 0.04),
        "corrected": (d.point(), d.covariance(), d.covariance(), d.random(), d.ray()),
        "squared_mahalanobis": (d.point(), d.covariance()),
        "widest": (d.covariance(),),
        "overlap": (d.size(), *d.shape(), d.size(), *d.shape(), 0.1),
        "resized": (
            *(d.size(), [*d.size(), *d.size()], d.point(), d.size(), d.ray(), d.some(d.ray)),
            *(d.random() < 0.5, 0.7, (0.1, 0.05, 0.2), 0.05),
        ),
        "near_pairs": (d.some(lambda: (*d.ball(), 2, *d.ray())), d.some(d.ball), d.point(), 1.7),
        "blocked_pairs": (
            d.some(d.point),
            d.some(lambda: [*d.point(), *d.size(), d.random()]),
            d.point(),
            0.3,
        ),
        "margins": (d.view(), d.point()),
        "inside": (d.some(d.point), d.point(), axes, d.view(), 0.05),
        "smoothed": (d.some(lambda: [*d.size(), 0.1, *d.size()]), (*d.size(), 0), 1.0),
    }[name]


def flat(value):
    if isinstance(value, list | tuple | np.ndarray):
        return [number for each in value for number in flat(each)]
    return [value]


@pytest.mark.parametrize("name", TWINS)
def test_twins_agree(name):
    draw, answers = Draw(0), set()
    for _ in range(400):
        given = arguments(name, draw)
        expected = flat(TWINS[name](*given))
        assert flat(getattr(kernel, name)(*given)) == pytest.approx(expected, rel=1e-7, abs=1e-9)
        answers.add(tuple(expected))
    assert len(answers) > 20


@pytest.mark.parametrize("name", sorted(TWINS.keys() - {"floats"}))
@pytest.mark.parametrize("bad", [None, [1.0], [["a"] * 3] * 3])
def test_the_kernel_refuses_what_has_another_shape(name, bad):
    given = arguments(name, Draw(0))
    with pytest.raises((TypeError, ValueError)):
        getattr(kernel, name)(bad, *given[1:])


def test_the_kernel_refuses_to_look_for_floats_in_what_is_no_list():
    with pytest.raises(TypeError):
        kernel.floats(None, 1.0)


@pytest.mark.parametrize("name", TWINS)
def test_the_kernel_refuses_too_few_and_too_many_arguments(name):
    given = arguments(name, Draw(0))
    for wrong in given[: min(len(given) - 1, 1)], (*given, 1.0, 1.0):
        with pytest.raises(TypeError):
            getattr(kernel, name)(*wrong)
