"""When variables take their steps.

A variable with `lasts` stays at the time of its last step until an update needs it at the present.
Nothing below it has evidence meanwhile, so that moves no other belief. A question takes the step,
and then takes it back.
"""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Mapping, Sequence

from layerpoly_ros.inference.factors import Scope, Variable
from layerpoly_ros.undo import UndoLog
from layerpoly_ros.world.changing.steps import Steps
from layerpoly_ros.world.forgetting.folding import Forgotten
from layerpoly_ros.world.holding.compiling import Network
from layerpoly_ros.world.holding.evidence import Evidence
from layerpoly_ros.world.holding.variables import Reading, WorldVariable


class Timeline:
    """Times are the world's age. `now` is the present.

    `since` has the time at which each variable with `lasts` stands. One that has never been
    observed, nor anything below it, is not there: it is drawn from its table, at any time.
    """

    def __init__(
        self, undo: UndoLog, network: Network, evidence: Evidence, forgotten: Forgotten
    ) -> None:
        self._undo, self._network, self._changing = undo, network, network.changing
        self._evidence, self._forgotten = evidence, forgotten
        self.steps = Steps(undo, network, evidence, forgotten)
        self.now = 0.0
        self.since: dict[WorldVariable, float] = {}

    def move_to(self, now: float) -> None:
        """End the present. This costs only what was observed in it."""
        if self._changing.touched:
            self.end_present()
        self._undo.set(self, "now", now)

    def end_present(self) -> None:
        """Start the histories that begin now, and redraw the followers that are known of."""
        known = self._changing.above(filter(self._is_known_of, self._changing.touched))
        for variable in known:
            if variable.lasts and variable not in self.since:
                self._undo.put(self.since, variable, self.now)
        if followers := [each for each in known if not each.lasts]:
            self.steps.redraw(followers)
            self._forgotten.compact()
            self._network.engine.settle()
        self._undo.set(self._changing, "touched", {})

    def is_present(self, variable: WorldVariable) -> bool:
        """Whether the readings of a variable, or of a stand-in, are of the present."""
        live = self._network.variables.get(variable.name) is variable
        return live and self.since.get(variable, self.now) == self.now

    def behind(self, variables: Iterable[WorldVariable]) -> list[WorldVariable]:
        """Those that must take a step before these variables are of the present."""
        since, now = self.since, self.now
        return [each for each in self._changing.above(variables) if since.get(each, now) < now]

    def catch_up(self, variables: Iterable[WorldVariable]) -> None:
        """Bring variables to the present. Their latest readings stay apart."""
        for variable in self.behind(variables):
            self.advance(variable, self.now)

    def advance(
        self, variable: WorldVariable, time: float, replaced: Container[str] | None = None
    ) -> None:
        """Have a variable with `lasts` take one step, as `Steps.advance` does."""
        self.steps.advance(variable, time - self.since[variable], replaced)
        self._undo.put(self.since, variable, time)

    def expect(self, readings: Sequence[tuple[Reading, float]]) -> None:
        """Prepare for readings of the present, and for the arcs that are about to be flushed."""
        observed = {reading.variable: None for reading, _ in readings}
        # A finding has its variable's name as its id, but replaces none of another time.
        replaced = {each.id for each, _ in readings if each.id != each.variable.name}
        for variable in observed:
            if variable in self.steps.earlier:
                self.steps.fold_earlier(variable, replaced)
        for variable in self.behind([*observed, *self._network.unflushed]):
            self.advance(variable, self.now, replaced if variable in observed else None)
        for variable in self._network.unflushed:
            if variable.detached and self._network.variables.get(variable.name) is variable:
                self.steps.tie(variable)

    def note(self, readings: Sequence[tuple[Reading, float]]) -> None:
        """Hear of readings that were added, once the network is flushed."""
        self._changing.touch([e.variable for e, _ in readings if e.variable not in self.since])

    def hold(self, variable: WorldVariable) -> None:
        """Have a variable with `lasts`, at the present, keep its belief under a new table."""
        self.steps.detach(variable)
        self._undo.put(self.since, variable, self.now)

    def leave(self, variables: Collection[WorldVariable], forget: bool) -> None:
        """Fold in the past of variables that go, or else take back as much of it as is apart."""
        owners: dict[str, list[Variable]] = {}
        for variable in variables:
            if variable in self.since:
                self._undo.pop(self.since, variable)
            if forget:
                self.steps.fold_earlier(variable)
                continue
            for each in self.steps.take_earlier(variable):
                self._evidence.clear(each)
                owners.setdefault(variable.owner, []).append(each)
            if variable in self._changing.variables:
                owners.setdefault(variable.owner, []).append(variable)
        for owner, own in owners.items():
            scopes = self._history(own, owner)
            if owner and all(self._forgotten.owners.get(scope) == owner for scope in scopes):
                for scope in scopes:
                    self._forgotten.take(scope)

    def merge(self, twins: Mapping[WorldVariable, WorldVariable]) -> None:
        """Join the past of each dropped variable to that of its twin, before their arcs change.

        They meet at the later of their times. If both have taken steps, what they say of the state
        then is taken to be independent.
        """
        for old, new in twins.items():
            started = [each for each in (old, new) if each in self.since]
            if started:
                times = [self.since.get(e, self.now) for e in (old, new) if self.has_past(e)]
                for variable in started:
                    if self.since[variable] < max(times):
                        self.advance(variable, max(times))
                if old.detached and new.detached:
                    self.steps.attach(old)
                elif old.detached:
                    self._network.set_detached(new, True)
                self._undo.put(self.since, new, max(times))
                if old in self.since:
                    self._undo.pop(self.since, old)
            if old in self.steps.earlier:
                self.steps.add_earlier(new, stand_ins := self._undo.pop(self.steps.earlier, old))
                for each in stand_ins:
                    self._undo.set(each, "name", new.name)
            for scope in self._history([old], old.owner):
                if self._forgotten.owners.get(scope) == old.owner:
                    self._undo.put(self._forgotten.owners, scope, new.owner)

    def has_past(self, variable: WorldVariable) -> bool:
        """Whether anything has been observed of a variable that changes, or below it."""
        return variable in self.since or self._is_known_of(variable)

    def _is_known_of(self, variable: WorldVariable) -> bool:
        return variable.evidence is not None or variable in self._forgotten.around

    def _history(self, variables: Iterable[Variable], owner: str) -> list[Scope]:
        """The residuals around variables, and around the old states that their owner's lead to."""
        forgotten, pending = self._forgotten, list(variables)
        seen, scopes = set(pending), dict[Scope, None]()
        for variable in pending:
            for scope in forgotten.around.get(variable, ()):
                scopes[scope] = None
                if forgotten.owners.get(scope) == owner:
                    old = [e for e in scope if e in forgotten.hidden and e not in seen]
                    seen.update(old)
                    pending += old
        return list(scopes)
