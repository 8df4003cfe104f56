"""From a rule's name to its class, and the options that it takes."""

import inspect
from contextlib import suppress
from typing import Any

from bisectnet.errors import InputError
from bisectnet.plan import plugins
from bisectnet.plan.roles import Common
from bisectnet.rules.base import Rule
from bisectnet.rules.gossip import Gossip
from bisectnet.rules.pooling import Alone, Geometric, Linear, Pooling, trimmed
from bisectnet.rules.relay import Relay

BUILT_IN: dict[str, type[Rule]] = {
    "linear": Linear,
    "alone": Alone,
    "geometric": Geometric,
    "relay": Relay,
    "gossip": Gossip,
    "trimmed": Pooling.of(trimmed),
}


def rule_class(common: Common) -> type[Rule]:
    """The class of a run's rule. InputError if it is not usable, or not with the run's options."""
    found, given = _named(common.rule, common.folder), dict(common.rule_options)
    if (taken := options_of(common.rule, common.folder)) is None:
        return found
    for name in given:
        if name not in taken:
            takes = f"takes only {', '.join(taken)}" if taken else "has no options"
            raise InputError(f'rule_options.{name}: the rule "{common.rule}" {takes}; remove it')
    for name, default in taken.items():
        if default is inspect.Parameter.empty and name not in given:
            raise InputError(f'rule_options.{name}: missing; the rule "{common.rule}" needs it')
    return found


def options_of(rule: str, folder: str) -> dict[str, Any] | None:
    """The rule's options with their defaults; None if it may read any, as a user's class can."""
    found = _named(rule, folder)
    if not issubclass(found, Pooling):
        return {} if rule in BUILT_IN else None
    parameters = list(inspect.signature(found.pool).parameters.values())[3:]
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return None
    return {each.name: each.default for each in parameters if each.kind is not each.VAR_POSITIONAL}


def _named(rule: str, folder: str) -> type[Rule]:
    if rule in BUILT_IN:
        return BUILT_IN[rule]
    found = plugins.load(rule, folder, "rule")
    function = getattr(found, "py_func", found)  # it may be under numba already
    if inspect.isfunction(function):
        with suppress(TypeError):
            inspect.signature(function).bind_partial("own", "theirs", "weights")
            return Pooling.of(function)
    if not (isinstance(found, type) and issubclass(found, Rule)) or inspect.isabstract(found):
        raise InputError(
            f'rule = "{rule}": make it a subclass of bisectnet.Rule that defines update(),'
            " or a function of (own, theirs, weights)"
        )
    return found
