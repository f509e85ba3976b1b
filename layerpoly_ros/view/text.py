"""Names and numbers as text that is safe to show anywhere."""

from __future__ import annotations

import math


def printable(text: str, most: int | None = None) -> str:
    """`text` with escapes for control and invisible characters, cut in the middle to `most`."""
    if not text.isprintable():
        text = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    if most is None or len(text) <= most:
        return text
    head = (most - 1) // 2
    return f"{text[:head]}…{text[len(text) - (most - 1 - head) :]}"


def percent(probability: float) -> str:
    """A whole percentage, where only the impossible is 0% and only the certain is 100%."""
    if 0 < probability < 0.01:
        return "<1%"
    if 0.99 < probability < 1 - 1e-14:  # A certainty can be a rounding error short of 1.
        return ">99%"
    return f"{probability:.0%}"


def from_log(log_probability: float) -> str:
    """A probability given by its natural log, even one too small for a float."""
    if abs(log_probability) < 700 or math.isinf(log_probability):
        return f"{math.exp(log_probability):.4g}"
    exponent, fraction = divmod(log_probability / math.log(10), 1)
    return f"{10**fraction:.4g}e{exponent:.0f}" if abs(exponent) < 1e12 else f"10^({exponent:.3g})"


def counted(count: int, noun: str) -> str:
    """Such as "1 cluster" or "1,200 clusters"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def error_text(message: str) -> str:
    """What a program prints as it gives up: the message's lines, made safe, after our name."""
    return "layerpoly: " + "\n".join(map(printable, message.split("\n")))
