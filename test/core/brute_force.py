"""The meaning of updates, written the slow and obvious way. It shares only the model with World.

Nothing here waits: every item must refer to what exists. A forgotten variable is renamed and kept.
"""

import copy
import itertools
from functools import reduce

import numpy as np
from scipy import stats


class Bad(Exception):
    """The update must be refused."""


def likelihood_of(item, sensor, states):
    if "value" in item:
        means, sds = np.transpose([sensor.rows.get(state, sensor.rows["*"]) for state in states])
        density = stats.t(sensor.dof, means, sds) if sensor.dof else stats.norm(means, sds)
        return density.pdf(item["value"])
    names = sensor.readings if sensor else states
    vector = np.array(item.get("likelihood") or [n == item["state"] for n in names], float)
    return np.array([sensor.rows[state] @ vector for state in states]) if sensor else vector


class BruteForce:
    def __init__(self, model):
        self.model = model
        self.things = {}  # id -> (type, args or None)
        self.states = {}  # variable, live or forgotten -> states
        self.live = []
        self.plain = {}  # name -> (parents, table)
        self.seen = {}  # id -> (variable, likelihood)
        self.kept = []  # (variables, table) left by forgetting
        self.lapsed = {}  # variable -> [(parents' names then, variables, table)]
        self.kept_causes = {}  # combine: max variable -> [(parents, table)]
        self.merged = set()  # relations that a merge moved
        self.serial = 0

    def after(self, update):
        """A copy with the update applied, and the log probability of the update's evidence."""
        new = copy.deepcopy(self, {id(self.model): self.model})
        for name in update.get("retract", ()):
            if new.seen.pop(name, None) is None:
                raise Bad
        new.leave(update.get("remove", ()), forget=False)
        fresh = new.announce(update)
        for name in fresh:
            new.seen.pop(name, None)
        before = new.weights().sum()
        new.seen.update(fresh)
        if not (total := new.weights().sum()):
            raise Bad
        for item in update.get("merge", ()):
            new.merge(item["keep"], item["drop"])
        new.leave(update.get("forget", ()), forget=True)
        if not new.weights().sum():
            raise Bad
        return new, np.log(total / before)

    def announce(self, update):
        fresh = {}
        for item in update.get("individuals", ()):
            self.add_thing(item["id"], item["type"], None)
        for item in update.get("variables", ()):
            if item["name"] not in self.live:
                self.live.append(item["name"])
            elif self.states[item["name"]] != tuple(item["states"]):
                raise Bad
            self.states[item["name"]] = tuple(item["states"])
            self.plain[item["name"]] = (item["parents"], np.array(item["table"]))
        for item in update.get("relations", ()):
            if self.things.get(item["id"]) != (item["type"], item["args"]):
                self.merged.discard(item["id"])
                if item["type"] == "in":
                    last = self.lapsed.pop(f"{item['args'][0]}.category", [])[-1:]
                    other = [each for each in last if each[0] != [f"{item['args'][1]}.kind"]]
                    self.lapsed[f"{item['args'][0]}.category"] = other
            self.add_thing(item["id"], item["type"], item["args"])
            name = item["id"] + ".holds"
            if item["type"] == "near" and not self.is_seen(name):
                fresh[name] = (name, np.array([0.0, 1.0]))
        for item in update.get("observations", ()):
            name, key = item["variable"], item.get("id")
            sensor = self.model.sensors.get(item.get("sensor"))
            vector = likelihood_of(item, sensor, self.states[name])
            self.serial += 1
            hard = "state" in item and not sensor
            fresh[key or (name if hard else self.serial)] = (name, vector)
        return fresh

    def is_seen(self, name):
        return name in self.seen

    def add_thing(self, name, kind, args):
        if self.things.get(name, (kind,))[0] != kind:
            raise Bad
        self.things[name] = (kind, args)
        for key, attribute in self.attributes(name).items():
            if f"{name}.{key}" not in self.live:
                self.live.append(f"{name}.{key}")
                self.states[f"{name}.{key}"] = attribute.states

    def attributes(self, name):
        kind, args = self.things[name]
        return (self.model.types if args is None else self.model.relations)[kind].attributes

    def bound(self, owner, table):
        kind, args = self.things[owner]
        cast = dict(zip(self.model.relations[kind].roles, args, strict=True)) if args else {}
        return [f"{cast.get(role, owner)}.{key}" for role, key in table.given], table.values

    def own(self, name):
        if name in self.plain:
            return self.plain[name]
        owner, _, key = name.rpartition(".")
        return self.bound(owner, self.attributes(owner)[key].table)

    def influences(self, name):
        """[(relations, parents, table)], with equal ones joined if a merge moved either."""
        found = []
        for owner, (kind, args) in self.things.items():
            relation = args and self.model.relations[kind]
            for (role, key), table in relation.influences.items() if args else ():
                if f"{args[list(relation.roles).index(role)]}.{key}" == name:
                    parents, values = self.bound(owner, table)
                    same = [each for each in found if each[1] == parents and each[2] is values]
                    if same and self.merged & {owner, *same[0][0]}:
                        same[0][0].append(owner)
                        self.merged.update(same[0][0])
                    else:
                        found.append(([owner], parents, values))
        return found

    def family(self, name):
        """(parents + [name], P(name | parents))"""
        causes = [each[1:] for each in self.influences(name)]
        if name.endswith(".hazard"):
            causes += [self.own(name), *self.kept_causes.get(name, ())]
        elif len(causes) > 1:
            raise Bad
        causes = causes or [self.own(name)]
        if any(len({*parents, name}) <= len(parents) for parents, _ in causes):
            raise Bad
        scope = [*dict.fromkeys(parent for parents, _ in causes for parent in parents), name]
        if len(causes) == 1:
            return scope, self.spread(scope, causes[0][1], scope)
        at_most = [self.spread([*up, name], table, scope).cumsum(-1) for up, table in causes]
        return scope, np.diff(reduce(np.multiply, at_most), prepend=0).clip(0)

    def spread(self, names, table, scope):
        """`table`, over `names`, with an axis for each of `scope`."""
        table = table.reshape([len(self.states[name]) for name in names])
        order = [scope.index(name) for name in names]
        table = np.einsum(table, order, sorted(set(order)))
        return table.reshape([len(self.states[n]) if n in names else 1 for n in scope])

    def parents(self):
        causes = {n: [up for _, up, _ in self.influences(n)] or [self.own(n)[0]] for n in self.live}
        return {name: {parent for up in each for parent in up} for name, each in causes.items()}

    def weights(self, without=()):
        """P(live variables, evidence), by multiplying out every table."""
        left = self.parents()
        while left:
            roots = [name for name, above in left.items() if not left.keys() & above]
            if not roots:
                raise Bad
            left = {name: above for name, above in left.items() if name not in roots}
        tables = [self.family(name) for name in self.live] + self.kept
        tables += [each[1:] for lapsed in self.lapsed.values() for each in lapsed]
        tables += [([n], vector) for key, (n, vector) in self.seen.items() if key not in without]
        return self.total(tables)

    def total(self, tables):
        scope = self.live + [name for name in self.states if name not in self.live]
        joint = np.ones([len(self.states[name]) for name in scope])
        for names, table in tables:
            joint = joint * self.spread(names, table, scope)
        return joint.sum(axis=tuple(range(len(self.live), len(scope))))

    def joint(self, names, without=()):
        weights = self.weights(without)
        axes = [self.live.index(name) for name in names]
        return np.einsum(weights / weights.sum(), range(weights.ndim), axes)

    def beliefs(self):
        joint = self.joint(self.live)
        return {n: np.einsum(joint, range(joint.ndim), [i]) for i, n in enumerate(self.live)}

    def size(self):
        return np.prod([len(states) for states in self.states.values()], dtype=float)

    def leaving(self, names):
        return {*names, *(r for r, (_, args) in self.things.items() if {*names} & {*(args or ())})}

    def parents_kept(self, name, going):
        return [each for each in self.plain[name][0] if each not in going]

    def forget_influence(self, name, parents, table):
        if name.endswith(".hazard"):
            self.kept_causes.setdefault(name, []).append((parents, table))
        else:
            lapse = (parents, [*parents, name], table / self.own(name)[1])
            self.lapsed.setdefault(name, []).append(lapse)

    def leave(self, names, forget):
        ids = self.leaving(names)
        going = [n for n in self.live if n in ids or n.rpartition(".")[0] in ids]
        for name in [each for each in self.live if each not in going]:
            if name in self.plain and set(going) & set(self.plain[name][0]):
                if not forget:
                    raise Bad
                self.kept.append(self.family(name))
                parents = self.parents_kept(name, going)
                shape = [len(self.states[each]) for each in (*parents, name)]
                self.plain[name] = (parents, np.full(shape, 1 / shape[-1]))
            for owners, parents, table in self.influences(name) if forget else ():
                if ids.issuperset(owners):
                    self.forget_influence(name, parents, table)
        for name in going:
            self.kept += [each[1:] for each in self.lapsed.pop(name, ())]
            if forget:
                self.kept.append(self.family(name))
                self.kept += [([n], vector) for n, vector in self.seen.values() if n == name]
            else:
                self.kept.append(([*self.own(name)[0], name], self.own(name)[1]))
        self.drop(ids, going)
        for name in going:
            self.serial += 1
            self.states[f"#{self.serial}"] = self.states.pop(name)
            self.rename({name: f"#{self.serial}"})
        self.tidy()

    def tidy(self):
        """Sum out a forgotten variable that only one table holds, to keep enumeration small."""
        held = [n for causes in self.kept_causes.values() for up, _ in causes for n in up]
        held += [n for lapsed in self.lapsed.values() for _, scope, _ in lapsed for n in scope]
        for name in [n for n in self.states if n not in self.live and n not in held][::-1]:
            using = [index for index, (names, _) in enumerate(self.kept) if name in names]
            if len(using) == 1:
                names, table = self.kept.pop(using[0])
                scope = [*{n: 0 for n in names if n != name}, name]
                table = self.spread(names, table, scope).sum(-1)
                if len(scope) > 1:
                    self.kept.append((scope[:-1], table))
                del self.states[name]

    def drop(self, ids, going):
        self.things = {name: thing for name, thing in self.things.items() if name not in ids}
        self.merged -= set(ids)
        self.live = [name for name in self.live if name not in going]
        self.seen = {key: each for key, each in self.seen.items() if each[0] not in going}
        for name in going:
            self.plain.pop(name, None)
            self.kept_causes.pop(name, None)

    def rename(self, names):
        def new(values):
            return [names.get(value, value) for value in values]

        self.kept = [(new(scope), table) for scope, table in self.kept]
        for lapsed in self.lapsed.values():
            lapsed[:] = [(then, new(scope), table) for then, scope, table in lapsed]
        self.plain = {name: (new(up), table) for name, (up, table) in self.plain.items()}
        for causes in self.kept_causes.values():
            causes[:] = [(new(up), table) for up, table in causes]

    def merge(self, keep, drop):
        if self.things[keep] != self.things[drop] or keep == drop:
            raise Bad
        names = {f"{drop}.{key}": f"{keep}.{key}" for key in self.attributes(drop)}
        for name, (kind, args) in self.things.items():
            if drop in (args or ()):
                self.things[name] = (kind, [keep if arg == drop else arg for arg in args])
                self.merged.add(name)
        for key, (name, vector) in list(self.seen.items()):
            self.seen[key] = (names.get(name, name), vector)
        for old, new in names.items():
            self.kept_causes.setdefault(new, []).extend(self.kept_causes.get(old, ()))
            self.lapsed.setdefault(new, []).extend(self.lapsed.pop(old, ()))
            del self.states[old]
            if old in self.seen:
                moved = self.seen.pop(old)
                if not (self.seen.setdefault(new, moved)[1] == moved[1]).all():
                    raise Bad
        self.drop([drop], list(names))
        self.rename(names)


def random_update(rng, world, edits=True):
    """A few random items about what exists in `world`, a BruteForce. Many must be refused."""
    update = {}

    def add(field, item):
        update.setdefault(field, []).append(item)

    def pick(values):
        return values[rng.integers(len(values))]

    things = {name: kind for name, (kind, args) in world.things.items() if args is None}
    ids = [*world.things, *world.plain]
    if edits and ids and (rng.random() < 0.3 or world.size() > 3000):
        field = pick(["remove", "forget", "forget", "merge", "retract"])
        named = [key for key in world.seen if isinstance(key, str)]
        pairs = [p for p in itertools.permutations(things, 2) if things[p[0]] == things[p[1]]]
        if field == "merge" and pairs:
            add(field, dict(zip(("keep", "drop"), pick(pairs), strict=True)))
        elif field == "retract":
            add(field, pick([*named, "never seen"]))
        else:
            update["remove" if field == "merge" else field] = [pick(ids), pick(ids)][
                rng.integers(2) :
            ]
        if "remove" in update or "merge" in update or rng.random() < 0.5:
            return update

    roomy = world.size() < 3000
    if world.model.types and roomy and rng.random() < 0.5:
        name = pick(["r1", "r2", "o1", "o2", "o3", "o.4"])
        things[name] = "room" if name[0] == "r" else "object"
        add("individuals", {"id": name, "type": things[name]})
    if rng.random() < (0.2 if world.model.types else 0.8):
        name = pick([f"v{index}" for index in range(9)] if roomy else [*world.plain, "v0"])
        states = world.states.get(name) or ("a", "b", "c")[: pick([1, 2, 2, 2, 2, 3])]
        parents = list(rng.permutation(world.live)[: rng.integers(4)]) if world.live else []
        rows = int(np.prod([len(world.states[parent]) for parent in parents]))
        table = rng.random((rows, len(states))) * (rng.random((rows, len(states))) > 0.15)
        table[:, 0] += table.sum(axis=1) == 0
        table = (table / table.sum(axis=1, keepdims=True)).ravel().tolist()
        add("variables", {"name": name, "states": states, "parents": parents, "table": table})
    for number in range(2):
        kind = pick(["in", "in", "blocks", "blocks", *(["on", "near"] if roomy else [])])
        roles = world.model.relations[kind].roles.values() if things else [None]
        casts = [[name for name in things if things[name] == role] for role in roles]
        if all(casts) and rng.random() < 0.4:
            args = [pick(cast) for cast in casts]
            add("relations", {"id": f"{kind}{number}{rng.integers(2)}", "type": kind, "args": args})
    for _ in range(rng.integers(3) if world.live else 0):
        item = {"variable": pick(world.live)}
        names = world.states[item["variable"]]
        if item["variable"].endswith(".category") and rng.random() < 0.5:
            item["sensor"], names = "camera", world.model.sensors["camera"].readings
        if "gauge" in world.model.sensors and rng.random() < 0.3:
            item.update(sensor=pick(["gauge", "dial"]), value=rng.normal(1, 2))
        elif rng.random() < 0.3:
            item["state"] = pick(names)
        else:
            item["likelihood"] = (rng.random(len(names)) * 3).tolist()
        if rng.random() < 0.5:
            item["id"] = f"see{rng.integers(5)}"
        add("observations", item)
    return update
