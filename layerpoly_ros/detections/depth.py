"""Depth images: reading them, keeping them until their detections come, and a box's depth."""

from __future__ import annotations

import io
import math
import struct
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from layerpoly_ros.detections.messages import CLOCK_RESET, bare, seconds
from layerpoly_ros.errors import InputError, quoted

ENCODINGS = {"16UC1": ("u2", 1000.0), "mono16": ("u2", 1000.0), "32FC1": ("f4", 1.0)}
"""The type of a pixel, and its value at one metre."""
COMPRESSED = "/compressedDepth"  # How image_transport ends the name of such a topic.
FURTHEST_SECONDS = 0.05  # Between the stamps of a depth image and its detections.
_SAME_SECONDS = 0.005  # No camera makes a nearer image than one that is this near.
_MOST_BYTES, _MOST_IMAGES = 2**27, 1000
_MOST_PIXELS = 2**25
_PNG = b"\x89PNG"
_WIDEST_KEPT, _WIDEST_SHOWN = 640, 160
_GRID = np.linspace(0.25, 0.75, 12)  # The middle of a box is likeliest to show its thing.
_LEAST_VALID = 0.2  # With fewer, what is left tends to be the background around a hole.


class DepthImage(NamedTuple):
    """One image, in its own unit."""

    frame_id: str
    stamp: float
    pixels: np.ndarray
    metre: float
    size: tuple[int, int]  # The width and height with which it came.

    @classmethod
    def of(cls, image: Any) -> DepthImage:
        """From a `sensor_msgs/Image` or `CompressedImage`. Raises InputError with what is wrong."""
        if (name := encoding(image)) not in ENCODINGS:
            raise InputError(
                f"its encoding is {quoted(name)}, and not 16UC1 in millimetres or 32FC1 in metres"
            )
        code, metre = ENCODINGS[name]
        whole = (_decompressed if hasattr(image, "format") else _raw)(image, code)
        pixels, (height, width) = _thinned(whole, _WIDEST_KEPT), whole.shape
        if max(len(image.data), whole.nbytes) > 2 * pixels.nbytes:  # A view holds on to all.
            pixels = pixels.copy()
        frame_id, stamp = bare(image.header.frame_id), seconds(image.header.stamp)
        return cls(frame_id, stamp, pixels, metre, (width, height))

    def depths(self, boxes: Sequence[Sequence[float]], width: int, height: int) -> list[float]:
        """The median over the middle of each box, or 0. The boxes are in an image of that size."""
        shares = np.nan_to_num(np.reshape(boxes, (-1, 2, 2)) / (width, height)).clip(0, 1)
        spots = shares[:, 0, :, None] + (shares[:, 1] - shares[:, 0])[:, :, None] * _GRID
        size = np.array(self.pixels.shape[::-1])[:, None]
        columns, rows = np.minimum((spots * size).astype(int), size - 1).transpose(1, 0, 2)
        samples = self._metres(self.pixels[rows[:, :, None], columns[:, None, :]])
        samples = np.sort(samples.reshape(len(shares), _GRID.size**2))  # Holes come first.
        valid = np.count_nonzero(samples, axis=1)
        medians = samples[np.arange(len(samples)), -1 - valid // 2]
        return list(np.where(valid >= _LEAST_VALID * _GRID.size**2, medians, 0.0).tolist())

    def middle(self, across: float, down: float) -> DepthImage:
        """The part that has these shares of the width and the height."""
        height, width = self.pixels.shape
        left, top = int(width * (1 - across) / 2), int(height * (1 - down) / 2)
        return self._replace(pixels=self.pixels[top : height - top, left : width - left])

    def overview(self) -> np.ndarray:
        """The `depth_image` of a frame."""
        return self._metres(_thinned(self.pixels, _WIDEST_SHOWN))

    def _metres(self, pixels: np.ndarray) -> np.ndarray:
        """Every hole is 0. Drivers mark them with 0, NaN, infinities or the largest integer."""
        metres = pixels.astype(np.float32) / np.float32(self.metre)
        most = math.inf if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
        metres[~((pixels > 0) & (pixels < most))] = 0
        return metres


def encoding(image: Any) -> str:
    """That of a `sensor_msgs/Image`, or the one that a `CompressedImage` was made from."""
    return str(image.format.partition(";")[0] if hasattr(image, "format") else image.encoding)


def _raw(image: Any, code: str) -> np.ndarray:
    kind = np.dtype((">" if image.is_bigendian else "<") + code)
    height, width, size = image.height, image.width, len(image.data)
    row = width * kind.itemsize
    step = image.step or row
    if not (height and width and row <= step and (height - 1) * step + row <= size):
        raise InputError(f"{size} bytes with a step of {step} are not {width} by {height}")
    return np.ndarray((height, width), kind, image.data, 0, (step, kind.itemsize))


def _decompressed(image: Any, code: str) -> np.ndarray:
    """A 16-bit PNG. compressedDepth puts 12 bytes first, which say how to invert metres."""
    data = bytes(image.data)
    start = 0 if code == "u2" and data.startswith(_PNG) else 12
    if not data.startswith(_PNG, start):
        raise InputError(f"it is {quoted(image.format)}, and only compressedDepth's png is read")
    try:
        with Image.open(io.BytesIO(data[start:]), formats=["PNG"]) as png:
            if not png.mode.startswith("I") or png.width * png.height > _MOST_PIXELS:
                raise ValueError
            png.load()  # NumPy would swallow its errors.
            pixels = np.asarray(png).astype(np.uint16)
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError("its PNG is damaged, too large, or not of 16-bit numbers") from None
    if code == "u2":
        return pixels
    scale, offset = struct.unpack_from("<2f", data, 4)
    with np.errstate(all="ignore"):
        return np.where(pixels, scale / (pixels.astype(np.float32) - offset), 0).astype(code)


def _thinned(pixels: np.ndarray, widest: int) -> np.ndarray:
    stride = min(math.ceil(pixels.shape[1] / widest), pixels.shape[0])
    return pixels[stride // 2 :: stride, stride // 2 :: stride]


class DepthImages:
    """The latest images of all cameras. Past either bound, the oldest is lost."""

    def __init__(self) -> None:
        self._images: deque[DepthImage] = deque()
        self._bytes = 0

    def add(self, image: DepthImage) -> None:
        """Keep an image."""
        self._images.append(image)
        self._bytes += image.pixels.nbytes
        while self._bytes > _MOST_BYTES or len(self._images) > _MOST_IMAGES:
            self._bytes -= self._images.popleft().pixels.nbytes

    def frame_ids(self) -> set[str]:
        """Those of the images that are kept."""
        return {each.frame_id for each in self._images}

    def nearest(self, frame_id: str, stamp: float) -> tuple[DepthImage | None, bool]:
        """The image for a stamp, if one is near enough, and whether a nearer one may yet come.

        Where either has no stamp, that is the latest image.
        """
        images = [each for each in self._images if each.frame_id == frame_id]
        if not images:
            return None, True
        if not (stamp and images[-1].stamp):
            return images[-1], False
        best = min(reversed(images), key=lambda each: abs(each.stamp - stamp))
        apart = abs(best.stamp - stamp)
        more = apart > _SAME_SECONDS and images[-1].stamp < stamp
        return best if apart <= FURTHEST_SECONDS else None, more

    def release(self, used: DepthImage) -> None:
        """Let go of that camera's images from well before this one, or from before a reset."""
        own = (each.stamp for each in reversed(self._images) if each.frame_id == used.frame_id)
        first, last = used.stamp - 1.0, next(own, used.stamp) + CLOCK_RESET
        self._images = deque(
            each
            for each in self._images
            if each.frame_id != used.frame_id or first <= each.stamp <= last
        )
        self._bytes = sum(each.pixels.nbytes for each in self._images)
