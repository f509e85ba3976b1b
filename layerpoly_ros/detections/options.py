"""The detector's options, once, and their checks. Its node parameters come from here."""

from __future__ import annotations

from dataclasses import dataclass, fields

from layerpoly_ros.errors import InputError, quoted, unknown
from layerpoly_ros.model.schema import Model
from layerpoly_ros.settings import setting


@dataclass(frozen=True)
class Options:
    """How detections map onto a model."""

    type: str = setting("object", "The model's type for detected things.")
    attribute: str = setting("category", "The attribute of that type that a class is evidence of.")
    sensor: str = setting("", "The model's sensor for this detector. Empty uses scores as given.")
    floor: float = setting(
        0.0, "The least likelihood of any class. 0 suits it to their number.", range=(0.0, 1.0)
    )
    sure_score: float = setting(
        1.0,
        "The score of a detector that is sure: 100 for per cent, or 0 if it gives no scores.",
        range=(0.0, 1e6),
    )
    accumulate: bool = setting(False, "Multiply a track's frames, and do not average them.")
    class_map: tuple[str, ...] = setting((), "Entries FROM=TO. An empty TO ignores the class.")
    unknown_class: str = setting("", "The class that stands for all that the model lacks.")
    id_prefix: str = setting("", "Put before each track id, to keep detectors apart.")
    match_untracked: bool = setting(True, "Follow detections with no id by overlap, or skip them.")
    place_relation: str = setting("in", "The relation (thing, place), for the place topic.")
    # Switches apart from the names, because ROS reads the word `on` in a parameter as true.
    announce_on: bool = setting(False, "Announce a relation when one box rests on another.")
    announce_near: bool = setting(False, "Announce a relation when two boxes are close.")
    on_relation: str = setting("on", "The model's relation (top, base) for announce_on.")
    near_relation: str = setting("near", "The model's relation for announce_near.")
    on_gap: float = setting(
        0.1,
        "The largest gap between a thing and its base: metres in 3D, box sizes in 2D.",
        range=(1e-6, 1e6),
    )
    near_gap: float = setting(
        0.5,
        "The largest gap between near boxes: metres in 3D, box sizes in 2D.",
        range=(1e-6, 1e6),
    )
    confirm_frames: int = setting(
        3, "Frames in a row that must agree before a relation changes.", range=(1, 1000)
    )

    def __post_init__(self) -> None:
        for spec in fields(self):
            value, limits = getattr(self, spec.name), spec.metadata.get("range")
            if limits and not limits[0] <= value <= limits[1]:
                raise InputError(
                    "{} must be from {} to {}, not {}".format(spec.name, *limits, value)
                )
            if isinstance(spec.default, tuple) and isinstance(value, str) and value:
                raise InputError(f"{spec.name} must be a list, such as [{quoted(value)}]")
            if value not in spec.metadata.get("choices", (value,)):
                raise InputError(unknown(spec.name, value, spec.metadata["choices"]))

    def subject(self, model: Model) -> tuple[str, str]:
        """The type and the attribute. Where `model` lacks a default, the obvious one stands in."""
        kind, attribute = self.type, self.attribute
        if kind not in model.types and kind == Options.type:
            kinds = [name for name, each in model.types.items() if attribute in each.attributes]
            placed = model.relations.get(self.place_relation)
            kinds = kinds or (list(placed.roles.values())[:1] if placed else list(model.types))
            kind = kinds[0] if len(kinds) == 1 else kind
        if kind not in model.types:
            fault = unknown("type", kind, model.types)
            raise InputError(f"{fault}. Set `type` to that of the objects")
        attributes = model.types[kind].attributes
        if attribute not in attributes and attribute == Options.attribute:
            roots = [name for name, each in attributes.items() if not each.table.given]
            attribute = roots[0] if len(roots) == 1 else attribute
        if attribute not in attributes:
            fault = unknown("attribute", attribute, attributes)
            raise InputError(f"{fault}. Set `attribute` to that of the classes")
        return kind, attribute

    def second_role(self, model: Model, option: str, both: bool = False) -> str:
        """The other type in the relation that `option` names. A thing must fit one role or both."""
        name, (kind, _) = getattr(self, option), self.subject(model)
        if name not in model.relations:
            raise InputError(unknown(option, name, model.relations))
        types = list(model.relations[name].roles.values())
        if len(types) != 2 or types[0] != kind or (both and types[1] != kind):
            which = "both" if both else "the first"
            raise InputError(f"{option} needs two roles, {which} of type {quoted(kind)}")
        return types[1]
