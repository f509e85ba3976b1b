"""Change over time: the steps of variables that have `lasts`, and of those below them."""
