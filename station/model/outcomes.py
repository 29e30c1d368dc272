"""The one table of outcomes and exit codes."""

#: Any other outcome was measured, but did not converge or pass: exit 1.
_EXIT_CODES = {
    **dict.fromkeys(("converged", "measured", "finished", "pass", "ready"), 0),
    "bad_input": 2,
    **dict.fromkeys(("fault", "unfinished", "stage_not_moving", "stage_unpredictable"), 3),
    "stopped": 130,
}
#: The outcomes of a run that came to no verdict. None is that of one that was killed.
BROKEN_OFF = (None, "fault", "stopped", "bad_input")


def exit_code_of(outcome: str) -> int:
    return _EXIT_CODES.get(outcome, 1)


def outcome_of(error: BaseException) -> str:
    """An error names its `outcome`, unless it is a fault."""
    return "stopped" if isinstance(error, KeyboardInterrupt) else getattr(error, "outcome", "fault")
