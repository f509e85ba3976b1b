"""Node parameters from a dataclass whose fields carry a description and a range or choices."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import Field, fields, replace
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.node import Node

from layerpoly_ros.errors import InputError, quoted, unknown

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Options = TypeVar("Options", bound="DataclassInstance")


def declare(node: Node, kind: type[Options], last: bool = True) -> None:
    """Declare a parameter for each field. Raises InputError if the user gave a bad value.

    If these are not the `last`, call `warn_of_strays` after those.
    """
    for spec in fields(kind):
        _declare(node, spec.name, spec.default, spec)
    if last:
        warn_of_strays(node)


def group(node: Node, prefix: str, options: Options, names: Container[str]) -> Options:
    """Declare `PREFIX.NAME` for some fields, and give `options` with what those have changed."""
    values = {
        spec.name: _typed(
            spec, _declare(node, f"{prefix}.{spec.name}", getattr(options, spec.name), spec)
        )
        for spec in fields(options)
        if spec.name in names
    }
    return replace(options, **values)


def warn_of_strays(node: Node) -> None:
    """ROS ignores what no node declares.

    A shared file may hold other nodes' parameters, so only a near miss is worth a warning.
    """
    names = list(node.get_parameters_by_prefix(""))
    for name in given(node):
        if not node.has_parameter(name) and get_close_matches(name, names, cutoff=0.75):
            node.get_logger().warning(f"Ignoring the {unknown('parameter', name, names)}")


def given(node: Node) -> list[str]:
    """The names of the parameters that the user gave. rclpy has no public way to list them."""
    return list(getattr(node, "_parameter_overrides", ()))


def _declare(node: Node, name: str, default: Any, spec: Field[Any]) -> Any:
    default = list(default) if isinstance(default, tuple) else default
    try:
        return node.declare_parameter(name, default, _descriptor(spec)).value
    except ParameterException as error:
        raise InputError(str(error)) from None


def read(node: Node, kind: type[Options], **changed: Any) -> Options:
    """The parameters as they are, but for those `changed`. Raises InputError for a bad one."""
    values = {
        spec.name: _typed(spec, changed.get(spec.name, node.get_parameter(spec.name).value))
        for spec in fields(kind)
    }
    return kind(**values)


def _descriptor(spec: Field[Any]) -> ParameterDescriptor:
    # A fixed type would refuse 5 for a number of seconds, and cannot be told from an empty list.
    descriptor = ParameterDescriptor(
        description=spec.metadata["description"],
        dynamic_typing=isinstance(spec.default, float | tuple),
    )
    if "choices" in spec.metadata:
        descriptor.additional_constraints = "One of: " + ", ".join(spec.metadata["choices"])
    if "range" in spec.metadata:
        low, high = spec.metadata["range"]
        if isinstance(spec.default, float):
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
        else:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    return descriptor


def _typed(spec: Field[Any], value: Any) -> Any:
    """Check the types that ROS was told to leave open."""
    if isinstance(spec.default, float):
        if type(value) not in (int, float):
            raise InputError(f"{spec.name} must be a number, not {quoted(value)}")
        return float(value)
    if isinstance(spec.default, tuple):
        items = [value] if isinstance(value, str) else [] if value is None else value
        if not isinstance(items, list | tuple) or not all(isinstance(i, str) for i in items):
            raise InputError(f"{spec.name} must be a list of strings, not {quoted(value)}")
        return tuple(items)
    return value
