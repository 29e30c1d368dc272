"""station compare."""


def compare() -> None:
    raise NotImplementedError
