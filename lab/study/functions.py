"""A rule that is one function of arrays, compiled so that a kernel can call it."""

import hashlib
import inspect
import pickle
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import register_jitable

from bisectnet.belief import Floats
from bisectnet.plan import plugins
from bisectnet.plan.resolved import Plan
from bisectnet.rules.pooling import are_masses

from . import along_axis  # noqa: F401 - it adds to what numba can compile
from .compiled import callback

Pool = Callable[[Floats, Floats, Floats], bool]  # overwrites its first argument, or returns False

_SIGNATURE = types.boolean(types.float64[::1], types.float64[:, ::1], types.float64[::1])
register_jitable(are_masses)


class NotCompiled(Exception):
    """Its text says why."""


def compiled_pool(function: Callable[..., Floats], plan: Plan) -> Pool:
    options = inspect.signature(function).bind(0, 0, 0, **dict(plan.rule_options))
    options.apply_defaults()
    values = tuple(tuple(v) if type(v) is list else v for v in [*options.arguments.values()][3:])
    heard = max(len(agent.hears) for agent in plan.agents) or 1
    try:
        if _depends_on_cells(
            lambda *arrays: function(*arrays, *options.args[3:], **options.kwargs), heard
        ):
            raise NotCompiled("its result depends on how the range is cut into cells")
        key = pickle.dumps((plugins.digests(plan), values, [*_prepare(function, set())]))
        return _compiled(function, hashlib.sha256(key).hexdigest()[:16], pickle.dumps(values))
    except NotCompiled:
        raise
    except Exception as error:
        raise NotCompiled(_explained(error)) from error


@lru_cache(maxsize=64)
def _compiled(function: Callable[..., Floats], key: str, pickled: bytes) -> Pool:
    """`key` changes with all that the machine code holds."""
    values = pickle.loads(pickled)

    def pool(own: Floats, theirs: Floats, weights: Floats) -> bool:
        try:
            mass = function(*(own, theirs, weights) + values)  # noqa: RUF005 - numba needs it so
        except Exception:
            return False
        if mass.shape != own.shape or not are_masses(mass):
            return False
        total = mass.sum()
        for c in range(len(own)):
            own[c] = mass[c] / total
        return True

    return callback(pool, _SIGNATURE, key)


def _prepare(function: Any, seen: set[Any]) -> Iterator[Any]:
    """Let numba compile a function and its helpers. Yields their code, and the constants in it."""
    seen.add(function)
    register_jitable(boundscheck=True)(function)
    for code in (codes := [function.__code__]):
        codes += filter(inspect.iscode, code.co_consts)
        yield code.co_code, code.co_names, repr([c for c in code.co_consts if c not in codes])
        for found in map(function.__globals__.get, code.co_names):
            if inspect.isfunction(found) and found not in seen and "numpy" not in found.__module__:
                yield from _prepare(found, seen)
            elif not (callable(found) or inspect.ismodule(found)):
                yield found


def _depends_on_cells(function: Callable[..., Floats], heard: int) -> bool:
    """A study's cells are not a run's, so halving some of them must change nothing."""
    masses, parents = (
        np.random.default_rng(0).dirichlet([1] * 6, 1 + heard),
        [0, 0, 1, 2, 3, 3, 4, 5],
    )
    finer, weights = masses[:, parents] / np.bincount(parents)[parents], np.ones(1 + heard)
    coarse, fine = (function(m[0], m[1:], weights / len(weights)) for m in (masses, finer))
    return not np.allclose(coarse / np.sum(coarse), np.bincount(parents, fine) / np.sum(fine))


def _explained(error: Exception) -> str:
    """From numba's long account: the innermost cause, and the last line of the user's code."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    if not type(error).__module__.startswith("numba"):
        return f"it failed on made-up beliefs, with {plugins.describe(error)}"
    causes = re.findall(r"^\s*>>> (.*)|^\s*((?:Unknown|Untyped|Cannot|Use of|scipy).*)", text, re.M)
    cause = "".join(causes[-1]) if causes else text.strip().splitlines()[:2][-1].strip()
    places = [
        p
        for p in re.findall(r'File "(.+?)", (line \d+)', text)
        if not re.search(r"numba|functions\.py", p[0])
    ]
    place = f" ({places[0][0]}, {places[0][1]})" if places else ""
    return f"numba cannot compile it{place}: {cause}"
