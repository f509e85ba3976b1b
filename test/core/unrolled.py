"""Brute force over time: whenever the clock moves, each changing variable gets a new node.

No node and no observation is ever summarised. An old node is renamed, like a forgotten variable.
"""

import math

import numpy as np
from brute_force import Bad, BruteForce


class Unrolled(BruteForce):
    def __init__(self, model):
        super().__init__(model)
        self.stepped = set()  # variables whose table is a transition, which is in `kept`
        self.was = {}  # old node -> its variable's name

    def lasts(self, name):
        owner, _, key = name.rpartition(".")
        return name not in self.plain and self.attributes(owner)[key].lasts

    def arcs(self):
        """Each variable's parents, whether or not its table is a transition."""
        return {n: BruteForce.family(self, n)[0][:-1] for n in self.live}

    def changing(self):
        arcs, found = self.arcs(), set(filter(self.lasts, self.live))
        for _ in self.live:
            found |= {name for name in self.live if found.intersection(arcs[name])}
        if any(self.lasts(name) and found.intersection(arcs[name]) for name in self.live):
            raise Bad
        return found

    def has_past(self, name):
        """Whether anything is known of a variable, beyond its table."""
        tables = self.kept + [each[1:] for lapsed in self.lapsed.values() for each in lapsed]
        return any(variable == name for variable, _ in self.seen.values()) or any(
            np.ptp(self.spread(names, table, [*dict.fromkeys([name, *names])]), axis=0).max()
            > 1e-12
            for names, table in tables
            if name in names
        )

    def wait(self, seconds):
        """Let time pass. A variable that nothing is known of has no history to carry on."""
        changing, arcs = self.changing(), self.arcs()
        known = {name for name in changing if name in self.stepped or self.has_past(name)}
        for _ in self.live:
            known |= {parent for name in known for parent in arcs[name] if parent in changing}
        tables = {name: BruteForce.family(self, name) for name in sorted(known)}
        self.kept += [tables[name] for name in tables if name not in self.stepped]
        old = {}
        for name in tables:
            self.serial += 1
            old[name] = f"#{self.serial}"
            self.states[old[name]], self.was[old[name]] = self.states[name], name
            self.kept += [each[1:] for each in self.lapsed.pop(name, ())]
        plain = self.plain
        self.rename(old)
        self.plain = plain
        self.seen = {key: (old.get(n, n), vector) for key, (n, vector) in self.seen.items()}
        for name in filter(self.lasts, tables):
            (*parents, _), table = tables[name]
            stays, size = math.exp(-seconds / self.lasts(name)), len(self.states[name])
            transition = stays * np.eye(size) + (1 - stays) * table[..., None, :]
            self.kept.append(([*parents, old[name], name], transition))
            self.stepped.add(name)

    def is_seen(self, name):
        return name in self.seen and self.seen[name][0] == name

    def announce(self, update):
        """An old observation is past replacing once its variable has a newer one."""
        fresh = super().announce(update)
        self.changing()
        for key, (name, _) in fresh.items():
            if key != name:
                self.seen.pop(key, None)
        self.close({name for name, _ in fresh.values()})
        return fresh

    def close(self, names):
        for key, (node, vector) in list(self.seen.items()):
            if self.was.get(node) in names:
                self.kept.append(([node], vector))
                del self.seen[key]

    def family(self, name):
        scope, table = super().family(name)
        return ([name], np.ones(table.shape[-1])) if name in self.stepped else (scope, table)

    def forget_influence(self, name, parents, table):
        """A forgotten cause stays as it last drew, or as its parents were if they are fewer."""
        if self.lasts(name):
            return
        if name.endswith(".hazard") and table.size >= table.shape[-1] ** 2:
            self.serial += 1
            self.states[draw := f"#{self.serial}"] = self.states[name]
            self.kept.append(([*parents, draw], table))
            parents, table = [draw], np.eye(table.shape[-1])
        super().forget_influence(name, parents, table)

    def parents_kept(self, name, going):
        return [e for e in super().parents_kept(name, going) if e not in self.changed_before]

    def leave(self, names, forget):
        self.changed_before, ids = self.changing(), self.leaving(names)
        for name in filter(self.lasts, self.live) if forget else ():
            bound = any(ids & set(owners) for owners, *_ in self.influences(name))
            if bound and name not in self.stepped and name.rpartition(".")[0] not in ids:
                self.kept.append(self.family(name))
                self.stepped.add(name)
        live = set(self.live)
        super().leave(names, forget)
        self.close(live - set(self.live))
        self.stepped &= set(self.live)

    def tidy(self):
        held = [([node], None) for node, _ in self.seen.values() if node in self.was] * 2
        self.kept += held
        super().tidy()
        self.kept = [each for each in self.kept if each[1] is not None]

    def merge(self, keep, drop):
        super().merge(keep, drop)
        self.changing()

    def size(self):
        return np.prod([len(self.states[name]) for name in self.live], dtype=float)

    def total(self, tables):
        """There are too many old nodes to multiply out, so they are summed one by one."""

        def around(node):
            return [*{each: 0 for names, _ in tables if node in names for each in names}]

        old = [name for name in self.states if name not in self.live]
        while old:
            old.remove(node := min(old, key=lambda each: len(around(each))))
            if scope := around(node):
                product = math.prod(self.spread(*each, scope) for each in tables if node in each[0])
                tables = [each for each in tables if node not in each[0]]
                tables.append(([e for e in scope if e != node], product.sum(scope.index(node))))
        joint = np.ones([len(self.states[name]) for name in self.live])
        return math.prod((self.spread(*each, self.live) for each in tables), start=joint)

    def blurs(self, update):
        """Whether an update removes or merges what has a past, which cannot be done exactly."""
        ids = self.leaving(update.get("remove", ()))
        ids.update(name for pair in update.get("merge", ()) for name in pair.values())
        going = {n for n in self.live if n in ids or n.rpartition(".")[0] in ids}
        return bool(going & {*self.stepped, *self.was.values()})
