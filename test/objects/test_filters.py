"""Each filter against its textbook form, and a stated covariance against real errors."""

import math

import numpy as np
import pytest
from scenes import Robot, thing
from scipy import stats

from layerpoly_ros.geometry import gaussians
from layerpoly_ros.objects.tracking import parameters as assume
from layerpoly_ros.objects.tracking.detection_probability import Detectability
from layerpoly_ros.objects.tracking.existence import Existence
from layerpoly_ros.objects.tracking.likelihood import innovation
from layerpoly_ros.objects.tracking.measurement import Measurement
from layerpoly_ros.objects.tracking.motion import ConstantVelocityFilter, StaticFilter

UPPER = np.triu_indices(3)


def covariance(rng):
    root = rng.normal(0, 0.05, (3, 3))
    return root @ root.T + 1e-3 * np.eye(3)


def full(upper):
    return np.reshape(gaussians.by_rows(upper), (3, 3))


def measured(position, noise):
    """A point, seen from the origin."""
    distance, none = np.linalg.norm(position), (0.0, 0.0, 0.0)
    ray, upper = (position / distance).tolist(), noise[UPPER].tolist()
    return Measurement(position.tolist(), upper, none, 0.0, False, distance, ray, [], True, {})


def test_a_sightings_density_is_students_by_steradian_and_log_range(seed):
    rng = np.random.default_rng(seed)
    (x, z), p, r = rng.normal(2, 0.1, (2, 3)), covariance(rng), covariance(rng)
    seen = measured(z, r)
    found = innovation(seen, x.tolist(), p[UPPER].tolist(), seen)
    student = stats.multivariate_t(x, p + r, df=assume.STUDENT_DOF).pdf(z)
    assert found.density == pytest.approx(student * np.linalg.norm(z) ** 3)
    assert found.squared == pytest.approx((z - x) @ np.linalg.solve(p + r, z - x))


def test_the_static_filter_is_kalmans_with_students_weights(seed):
    rng = np.random.default_rng(seed)
    x, p = rng.normal(2, 0.1, 3), covariance(rng)
    ours = StaticFilter.at(measured(x, p), 0.0)
    for _ in range(20):
        z, r, q, looks = rng.normal(2, 0.1, 3), covariance(rng), rng.random() / 1e3, rng.random()
        seen = measured(z, r)
        ours.update(seen, innovation(seen, ours.position, ours.covariance, seen), looks, q)
        squared, nu = (z - x) @ np.linalg.solve(p + r, z - x), assume.STUDENT_DOF
        p = p + q * np.eye(3)
        gain = p @ np.linalg.inv(p + r / (looks * min(1, (nu + 3) / (nu + squared))))
        x, p = x + gain @ (z - x), p - gain @ p
        assert ours.position == pytest.approx(x)
        assert full(ours.covariance) == pytest.approx(p)


def test_the_constant_velocity_filter_is_kalmans_with_white_acceleration(seed):
    rng = np.random.default_rng(seed)
    x, p = rng.normal(2, 0.1, (2, 3)), np.diag([0.01, 1.0])
    ours = ConstantVelocityFilter(*x.tolist(), (0.01, 0.0, 1.0))
    for _ in range(20):
        t, z, r = rng.random(), rng.normal(2, 0.1, 3), rng.random() / 100
        ours = ours.after(t)
        ours.update(measured(z, r * np.eye(3)), 1.0)
        f = np.array([[1, t], [0, 1]])
        q = assume.PROCESS_NOISE**2 + assume.SWERVE**2 * x[1] @ x[1]
        x, p = f @ x, f @ p @ f.T + q * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        gain = p[:, 0] / (p[0, 0] + r)
        x, p = x + np.outer(gain, z - x[0]), p - np.outer(gain, p[0])
        assert np.array([ours.position, ours.velocity]) == pytest.approx(x)
        assert ours.variances == pytest.approx(p[np.triu_indices(2)])


def test_misses_from_one_viewpoint_follow_the_bernoulli_filter():
    ours, present = Existence(0.9, 0.0, 0.0, 0.0, 0.0), 0.9
    for detected in (0.1, 0.5, 0.9):
        ours.miss(Detectability(detected, 1.0, [0.0] * 7, (1.0, 0.0, 0.0, 0.0)), 1.0, 0.0)
        present = present * (1 - detected) / (1 - present * detected)
        assert sum(ours.presence(0.0)) == pytest.approx(present)


def test_staying_is_the_mean_survival_over_a_gamma_rate():
    rested, unseen, mobility = 50.0, 400.0, 0.5
    ours = Existence(1.0, 0.0, rested, 0.0, 0.0, mobility)
    rate = stats.gamma(mobility, scale=1 / (assume.REST_SECONDS + rested))
    stays = rate.expect(lambda each: math.exp(-each * unseen)) * 0.5 ** (unseen / ours.half_life)
    assert ours.presence(rested + unseen)[0] == pytest.approx(stays, rel=1e-5)


def test_the_bound_on_the_largest_variance_holds_on_any_axes(seed):
    p = covariance(np.random.default_rng(seed))
    turn = stats.special_ortho_group.rvs(3, random_state=seed)
    bound = gaussians.widest(p[UPPER].tolist())
    assert 1 <= bound / np.linalg.eigvalsh(p)[-1] < 4 / 3
    assert gaussians.widest((turn @ p @ turn.T)[UPPER].tolist()) == pytest.approx(bound)


@pytest.mark.parametrize("frames", [5, 50])
@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_a_stated_deviation_covers_the_real_error_and_is_at_most_five_times_it(frames, noise):
    """It is the wider, since real errors last for many frames and these do not."""
    squares = []
    for seed in range(20):
        robot = Robot(seed=seed, noise=noise)
        robot.look([thing(2, 0)], frames)
        [found] = robot.map.objects(0.5)
        error = np.subtract(found.position, (2, 0, 1))
        squares.append(error @ np.linalg.solve(np.reshape(found.covariance, (3, 3)), error) / 3)
    assert 1 / 5**2 < np.mean(squares) < 1
