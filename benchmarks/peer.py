"""pyAgrum, given the same network and evidence as a world, in double precision."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyagrum as gum

from layerpoly_ros.model.schema import PlainVariable

Beliefs = Mapping[str, np.ndarray]
ENGINES = (gum.LazyPropagation, gum.ShaferShenoyInference)
gum.setNumberOfThreads(1)


def network(variables: Sequence[PlainVariable]) -> Any:
    """A pyAgrum network. Building it is never timed."""
    net = gum.BayesNet()
    for each in variables:
        net.add(gum.LabelizedVariable(each.name, "", len(each.states)))
        for parent in reversed(each.parents):  # In pyAgrum, the first axis is the fastest.
            net.addArc(parent, each.name)
        net.cpt(each.name).fillWith(each.table.ravel().tolist())
    return net


def scaled(likelihood: Any) -> list[float]:
    """With a mean of 1. pyAgrum does not rescale, and would underflow on the house otherwise."""
    return list((np.asarray(likelihood) / np.mean(likelihood)).tolist())


def prepared(likelihoods: Beliefs) -> dict[str, int | list[float]]:
    """Evidence as pyAgrum takes it. A finding is entered as hard, which lets it prune."""
    return {
        name: int(each.argmax()) if np.count_nonzero(each) == 1 else scaled(each)
        for name, each in likelihoods.items()
    }


def engine(kind: Any, net: Any, evidence: Mapping[str, int | list[float]]) -> Any:
    """An engine that holds the evidence and has computed nothing."""
    inference = kind(net)
    inference.setNumberOfThreads(1)
    for name, each in evidence.items():
        inference.addEvidence(name, each)
    return inference


def read(inference: Any, names: Sequence[str]) -> Beliefs:
    """Run the inference, and give the beliefs as arrays."""
    inference.makeInference()
    return {name: inference.posterior(name).toarray() for name in names}


def check_agreement(ours: Beliefs, theirs: Beliefs) -> None:
    """Stop the benchmark if the two sides differ by more than 1e-9."""
    for name, belief in theirs.items():
        if not np.abs(ours[name] - belief).max() <= 1e-9:
            raise AssertionError(f"the two sides disagree on {name}: {ours[name]} and {belief}")
