"""The services that act on an active world. Each fills in a response, or raises a ValueError."""

from __future__ import annotations

import gc
from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from layerpoly_ros import srv
from layerpoly_ros.errors import Refused
from layerpoly_ros.msg import Individual, Observation, Reason, Relation, Variable
from layerpoly_ros.ros.messages import conversions
from layerpoly_ros.world import World


def get_beliefs(world: World, request: Any, response: Any) -> None:
    """Beliefs, by name or all."""
    response.beliefs = conversions.beliefs_to_messages(world, request.variables or world.names())


def get_structure(world: World, request: Any, response: Any) -> None:
    """The polytree, and the network that it carries."""
    response.structure = conversions.structure_to_message(world.structure())
    response.variables = [
        conversions.variable_to_message(name, world.variable(name)) for name in world.names()
    ]


def get_network(world: World, request: Any, response: Any) -> None:
    """The tables and the evidence."""
    variables, evidence = world.as_network()
    response.variables = [
        Variable(
            name=each.name,
            states=list(each.states),
            parents=list(each.parents),
            table=conversions.doubles(each.table),
        )
        for each in variables
    ]
    response.evidence = [
        Observation(variable=name, likelihood=conversions.doubles(likelihood))
        for name, likelihood in evidence.items()
    ]


def get_individuals(world: World, request: Any, response: Any) -> None:
    """Individuals and relations, and the likeliest state of one attribute."""
    individuals = world.individuals()
    names = [f"{each.id}.{request.attribute}" for each in individuals]
    beliefs = world.beliefs([name for name in names if name in world])
    response.individuals = [
        Individual(id=each.id, type=each.type, position=list(map(float, each.position)))
        for each in individuals
    ]
    response.likeliest = [
        world.variable(name).states[beliefs[name].argmax()] if name in beliefs else ""
        for name in names
    ]
    response.relations = [
        Relation(id=each.id, type=each.type, args=list(each.args)) for each in world.relations()
    ]


def joint(world: World, request: Any, response: Any) -> None:
    """The joint belief over a few variables."""
    response.probabilities = conversions.doubles(world.joint(request.variables))
    response.axes = conversions.beliefs_to_messages(world, request.variables)
    response.exact = all(axis.exact for axis in response.axes)


def most_probable(world: World, request: Any, response: Any) -> None:
    """The most probable explanation."""
    explanation = world.explanation()
    response.variables = list(explanation.states)
    response.states = list(explanation.states.values())
    response.log_probability = float(explanation.log_probability)
    response.exact = bool(explanation.exact)


def what_if(world: World, request: Any, response: Any) -> None:
    """Beliefs after an update that is then taken back."""
    update = conversions.update_from_message(request.update)
    try:
        trial = world.what_if(update, request.variables or None)
    except Refused as error:
        response.result = conversions.refusal_to_message(str(error), world.revision, request.update)
        raise
    response.result = conversions.result_to_message(trial.result, request.update)
    response.beliefs = [
        conversions.belief_to_message(
            name, trial.states[name], trial.beliefs[name], trial.exact[name]
        )
        for name in request.variables or trial.beliefs
    ]


def information(world: World, request: Any, response: Any) -> None:
    """Candidates, by what they would tell about a target."""
    bits = world.information(request.target, request.candidates or None, request.sensor or None)
    response.candidates = list(bits)
    response.bits = list(map(float, bits.values()))
    response.exact = all(map(world.exact, [request.target, *bits]))


def why(world: World, request: Any, response: Any) -> None:
    """The observations that moved a belief most."""
    response.reasons = [
        Reason(
            observation=reason.observation,
            variable=reason.variable,
            shift=float(reason.shift),
            without=conversions.doubles(reason.without),
        )
        for reason in world.why(request.variable, request.count)
    ]
    (response.belief,) = conversions.beliefs_to_messages(world, [request.variable])
    response.exact = response.belief.exact


def recluster(world: World, request: Any, response: Any) -> None:
    """Cluster the world afresh, in the way that does not depend on the order of its arcs."""
    world.recluster()


def reset(world: World, request: Any, response: Any) -> None:
    """Go back to the world that the model starts with."""
    world.reset()
    gc.collect()  # Or freeing the old world would hold up some later update.


Handler = Callable[[World, Any, Any], None]
SERVICES: dict[Handler, type] = {
    get_beliefs: srv.GetBeliefs,
    get_structure: srv.GetStructure,
    get_network: srv.GetNetwork,
    get_individuals: srv.GetIndividuals,
    joint: srv.Joint,
    most_probable: srv.MostProbable,
    what_if: srv.WhatIf,
    information: srv.Information,
    why: srv.Why,
    recluster: Trigger,
    reset: Trigger,
}
"""Each handler with its type. A service has its handler's name."""
