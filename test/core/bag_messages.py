"""Messages for real bags."""

import numpy as np


def build(store, kind, given):
    """A message from nested dicts, with the rest of its fields empty."""
    values = {}
    for name, (_, detail) in store.fielddefs[kind][1]:
        if isinstance(detail, str):
            values[name] = build(store, detail, given.get(name, {}))
        elif isinstance(detail[0], str):
            values[name] = given.get(name, "" if detail[0] == "string" else 0)
        elif isinstance(item := detail[0][1], str):
            values[name] = [build(store, item, each) for each in given.get(name, [])]
        else:
            items = given.get(name, [0] * detail[1])
            values[name] = items if item[0] == "string" else np.array(items, item[0])
    return store.types[kind](**values)
