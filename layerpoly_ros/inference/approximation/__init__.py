"""Beliefs where the network is too dense to solve exactly."""

from layerpoly_ros.inference.approximation.engine import ApproximateEngine

__all__ = ["ApproximateEngine"]
