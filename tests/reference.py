"""Writes docs/reference/commands.md from the commands themselves: python -m tests.reference"""

from pathlib import Path

import typer.main

from station.cli.app import build_app

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "commands.md"
#: A flag of this many commands is listed once, with the others that the same commands share.
SHARED_BY = 3

OPENING = """\
# Commands

`python -m tests.reference` writes this page from the code. The [guide](../guide.md) shows the
commands at work, and lists their [exit codes](../guide.md#exit-codes). Most commands also take
[shared flags](#shared-flags).
"""


def flags_of(command):
    """A list item for each flag."""
    options = [option for option in command.params if option.param_type_name == "option"]
    usages = [" ".join(filter(None, [option.opts[0], option.metavar])) for option in options]
    return [f"- `{usage}`: {option.help}" for usage, option in zip(usages, options, strict=True)]


def usage_of(name, command):
    words = ["station", name]
    for parameter in command.params:
        word = (parameter.metavar or parameter.name.upper()).strip("[]")
        if parameter.param_type_name == "argument":
            words.append(word if parameter.required else f"[{word}]")
        elif parameter.required:
            words += [parameter.opts[0], word]
    return " ".join(words)


def listed(items):
    return ["\n".join(items)] if items else []


def page():
    commands = typer.main.get_command(build_app()).commands
    takers = {}
    for name, command in commands.items():
        for row in flags_of(command):
            takers.setdefault(row, []).append(name)

    blocks = [OPENING.strip()]
    for name, command in commands.items():
        summary = " ".join(command.help.split())
        blocks += [f"## {name}", f"`{usage_of(name, command)}`: {summary}"]
        blocks += listed([row for row in flags_of(command) if len(takers[row]) < SHARED_BY])

    groups = {}
    for row, names in takers.items():
        if len(names) >= SHARED_BY:
            groups.setdefault(tuple(names), []).append(row)
    blocks.append("## Shared flags")
    for names, rows in groups.items():
        takes = "all" if len(names) == len(commands) else ", ".join(f"`{name}`" for name in names)
        blocks += [f"For {takes}:", *listed(rows)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
