"""Estimate a model's tables from logs, and write the fitted model."""

from __future__ import annotations

import argparse
import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from layerpoly_ros.cli.loading import add_settings_arguments, replay, report_line, settings_keywords
from layerpoly_ros.cli.progress import stepping, track, working
from layerpoly_ros.errors import InputError, Refused, listed
from layerpoly_ros.settings import Settings
from layerpoly_ros.view.text import counted, printable

if TYPE_CHECKING:
    import numpy as np

    from layerpoly_ros.learning.calibration.fitting import Calibrator
    from layerpoly_ros.learning.fitting import Fit
    from layerpoly_ros.learning.folds import Score
    from layerpoly_ros.learning.recording import Case
    from layerpoly_ros.model.schema import Model

_MOST_WEIGHT = 1e12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the model, the logs and how to fit."""
    parser.add_argument("model", metavar="MODEL", help="a model or network file to start from")
    parser.add_argument("logs", metavar="LOG", nargs="+", help="a log or bag; each is one world")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="the .yaml file to write. Default: standard output."
    )
    parser.add_argument(
        "--prior-weight",
        type=float,
        metavar="W",
        help="how many observations each given row counts as. Default: 1, and with "
        "--calibrate or --learn-relations a quarter for each state of a long row.",
    )
    parser.add_argument(
        "--learn-relations",
        action="store_true",
        help="also learn the tables of `observed` attributes, from logs that announce a relation "
        "only when it holds",
    )
    parser.add_argument(
        "--calibrate",
        action="store_true",
        help="also fit how much a sensor's scores and a shared influence should count, by how "
        "well they predict held-out labels",
    )
    parser.add_argument(
        "--same-place",
        metavar="PATTERN",
        help="a regular expression for the part of a log's path that names its place, such as "
        "'flat[0-9]+'. Logs of one place are held out together. Default: guess from the labels.",
    )
    parser.add_argument(
        "--iterations", type=int, default=200, metavar="N", help="the most to run. Default: 200."
    )
    add_settings_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Fit and write. Exit with 1 if an update was refused, and so left out."""
    # Threads gain nothing on matrices this small, and on a busy machine cost six times the time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from layerpoly_ros.formats import read_model
    from layerpoly_ros.formats.models.writer import model_text
    from layerpoly_ros.formats.text import write_text
    from layerpoly_ros.learning.fitting import Fit
    from layerpoly_ros.learning.parameters import reweighted, unweighted, with_others
    from layerpoly_ros.learning.recording import RecordingWorld

    _check_arguments(args)
    keywords = settings_keywords(args)
    settings = Settings.from_keywords(keywords)
    places, given = _places(args), read_model(args.model, settings)
    model, cases, refused = unweighted(given), [], False
    for path in args.logs:
        world = RecordingWorld(model, **keywords)
        for line, _, result in replay(world, path):
            if isinstance(result, Refused):
                refused = True
                report_line(path, line, f"refused: {result}")
            else:
                for why in result.dropped:
                    report_line(path, line, f"dropped {why}")
        if waiting := world.waiting():
            _say(f"{path}: still waiting, so left out: {listed(w['name'] for w in waiting)}")
        if world.replaced:
            what = counted(world.replaced, "reading")
            _say(
                f"{path}: left out {what}, replaced at a later time; readings with no id all count"
            )
        cases.append(world.case())
    holds_out = args.learn_relations or args.calibrate
    weight = 1.0 if args.prior_weight is None and not holds_out else args.prior_weight
    with working("Compiling"):
        fit = Fit(model, cases, weight, settings, apart=args.learn_relations)
    if not fit.learns:
        labels = ": no labels, and no readings" if args.learn_relations else ""
        raise InputError(f"the logs hold no evidence about any table of the model{labels}")
    for _ in track(range(args.iterations), "Fitting"):
        fit.step()
        if fit.converged:
            break
    first, *later = fit.objectives
    end = "converged" if fit.converged else "not converged; raise --iterations"
    _say(f"objective {first:.2f} to {later[-1]:.2f} by iteration {len(later)}: {end}")
    fitted, calibrator, tables = fit.model(), None, {}
    if holds_out:
        folds = _folds(cases, places)
        if args.calibrate:
            calibrator = _calibrate(model, fitted, cases, folds)
            fitted = calibrator.model
        if args.learn_relations:
            tables = _learn_relations(fit, cases, folds, calibrator)
    for name, sensor in given.discrete_sensors().items():
        if sensor.calibration and not fitted.discrete_sensors()[name].calibration:
            _say(f"sensor {name} was counted anew and lost its calibration; see --calibrate")
    with working("Writing"):
        text = model_text(reweighted(with_others(fitted, tables), given))
    if args.output:
        write_text(args.output, text)
    else:
        sys.stdout.write(text)
    learned = {fit.announced[key].name for key in tables}
    learned.update(calibrator.priors if calibrator else ())
    if unused := [name for name in fit.unused() if name not in learned]:
        _say(f"left as given: {listed(unused)}")
    return int(refused)


def _places(args: argparse.Namespace) -> list[str]:
    """Each log's place as --same-place names it, or nothing."""
    if args.same_place is None:
        return []
    if not (args.calibrate or args.learn_relations):
        raise InputError("--same-place needs --calibrate or --learn-relations")
    try:
        found = [re.search(args.same_place, path) for path in args.logs]
    except re.error as error:
        raise InputError(f"--same-place is no regular expression: {error}") from None
    if lacking := [path for path, match in zip(args.logs, found, strict=True) if not match]:
        raise InputError(f"--same-place matches no part of {listed(lacking, 3)}")
    return [repr(match.groups() or match[0]) for match in found if match]


def _folds(cases: list[Case], named: list[str]) -> np.ndarray:
    """Each case's fold."""
    import numpy as np

    from layerpoly_ros.learning.folds import deal, guess_places

    places = np.array(named) if named else guess_places(cases)
    count, logs = len(set(places)), counted(len(cases), "log")
    if count == 1:
        _say("there is one place only, so the held-out figures promise too much for another")
    elif named:
        _say(f"holding out by place: {logs} of {count:,} places")
    else:
        _say(f"holding out {logs} in {count:,} groups of like labels; --same-place names places")
    return deal(places)


def _calibrate(model: Model, fitted: Model, cases: list[Case], folds: np.ndarray) -> Calibrator:
    """Calibrate the sensors and the influences, and say what that gains."""
    from layerpoly_ros.learning.calibration.fitting import Calibrator

    with working("Calibrating"):
        calibrator = Calibrator(model, fitted, cases, folds)
    for name, sensor in calibrator.sensors.items():
        if isinstance(sensor, str):
            _say(f"sensor {name} is not calibrated: {sensor}")
        else:
            _say(f"sensor {name}, on {counted(len(sensor.after.right), 'held-out label')}:")
            _say_scores({"as it was": sensor.before, "calibrated": sensor.after})
    for name, influence in calibrator.influences.items():
        if isinstance(influence, str):
            _say(f"{name} is not calibrated: {influence}")
        else:
            each, distinct, _, scores = influence
            _say(f"{name}, on {counted(len(scores[0].right), 'held-out label')} of its parent:")
            names = "weight 1", f"weight {each}", f"distinct_weight {distinct}"
            _say_scores(dict(zip(names, scores, strict=True)))
    if not (calibrator.sensors or calibrator.influences):
        _say("nothing is calibrated: the model has no sensor with named readings, and no influence")
    return calibrator


def _learn_relations(
    fit: Fit, cases: list[Case], folds: np.ndarray, calibrator: Calibrator | None
) -> dict[int, np.ndarray]:
    """Learn the announced relations' tables, and say what they gain."""
    from layerpoly_ros.learning.relations.fitting import STEPS, check_labels, learn, with_readings
    from layerpoly_ros.learning.relations.graph import Graph

    graph = Graph.of(cases, fit.announced)
    if why := check_labels(graph):
        _say(f"no relation is learned: {why}")
        return {}
    _say(f"learning {counted(len({term.table for term in graph.terms}), 'relation table')}")
    with stepping("Learning relations", STEPS) as step:
        read = with_readings(graph, cases, folds)
        beliefs = fit.held_out(graph.variables, folds, read, calibrator)
        learned = learn(graph, fit.announced, beliefs, folds, read, step)
    _say("weight of roles, weight of pairs:")
    for key, (roles, pairs) in sorted(learned.weights.items(), key=lambda each: -each[1].sum()):
        _say(f"  {roles:.2f}  {pairs:.2f}  {fit.announced[key].name}")
    guide = ", given the other half, since the logs hold no readings" if learned.guided else ""
    _say(f"on {counted(len(learned.without.right), 'held-out label')}{guide}:")
    _say_scores({"without relations": learned.without, "with relations": learned.with_relations})
    return learned.tables


def _say_scores(scores: dict[str, Score]) -> None:
    for name, score in scores.items():
        _say(
            f"  {name + ':':{max(map(len, scores)) + 1}} accuracy {score.right.mean():.3f}, "
            f"log loss {score.losses.mean():.3f}, mean top belief {score.sureness.mean():.3f}"
        )


def _check_arguments(args: argparse.Namespace) -> None:
    """Refuse before the work, not after it."""
    from layerpoly_ros.formats.text import extension

    if not 0 <= (args.prior_weight or 0) <= _MOST_WEIGHT:
        raise InputError(f"--prior-weight must be from 0 to {_MOST_WEIGHT:g}")
    if args.iterations < 1:
        raise InputError("--iterations must be at least 1")
    if args.output and extension(args.output) not in (".yaml", ".yml"):
        raise InputError(f"{args.output}: a fitted model is written as .yaml")
    if args.output and not Path(args.output).parent.is_dir():
        raise InputError(f"{args.output}: cannot write: its folder does not exist")


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)
