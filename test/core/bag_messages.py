"""Messages for real bags."""

import io
import struct

import numpy as np
from PIL import Image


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


def compressed_depth(metres, encoding="16UC1"):
    """The data of image_transport's compressedDepth, with its default quantisation. 0 is a hole."""
    scale, offset, png = 10100.0, -1009.0, io.BytesIO()
    inverse = np.where(metres > 0, scale / np.maximum(metres, 0.1) + offset, 0)
    pixels = (inverse if encoding == "32FC1" else np.round(1000 * metres)).astype("<u2")
    Image.fromarray(pixels).save(png, "PNG")
    return struct.pack("<i2f", 0, scale, offset) + png.getvalue()
