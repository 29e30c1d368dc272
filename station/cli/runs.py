"""station runs."""


def runs() -> None:
    raise NotImplementedError
