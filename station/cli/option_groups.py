"""Gives several commands one set of options, declared once as a dataclass."""

import inspect
from collections.abc import Callable
from typing import Any


def with_option_group(command: Callable[..., None]) -> Callable[..., None]:
    """The command's first parameter is of such a dataclass, whose fields follow its own options."""
    group, *own = inspect.signature(command, eval_str=True).parameters.values()
    shared = inspect.signature(group.annotation).parameters

    def run(**arguments: Any) -> None:
        command(group.annotation(**{name: arguments.pop(name) for name in shared}), **arguments)

    # Typer reads the signature and the annotations.
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    return run
