"""The live page of `layerpoly view`. It is built on viser, which is an optional extra."""
