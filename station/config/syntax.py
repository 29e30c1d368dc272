"""Why a line is not TOML, in words for someone who has never written any."""

import re

_PLACE = re.compile(r" \(at (?:line (\d+), column \d+|end of document)\)")
# The first pattern that the line holds gives the advice.
_ADVICE = (
    (r"[“”„‘’«»]", 'Use straight quotes, "like these".'),
    (r"[−–—]", "Use a plain hyphen as the minus sign."),
    (r"[^\S \t]|[\u200b-\u200f]", "It holds a no-break or invisible space: type the line again."),
    (r'=\s*"[^"]*\\', "Put text with backslashes in 'single quotes'."),
    (r"^\s*(;|//|%)", "Start a comment with #."),
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point, and a pair in [brackets]."),
    (r"[=\[,]\s*[-+]?(\.\d|\d+\.(?!\d)|0\d)", "Write a number like 0.5, 5 or 5.0."),
    (r"=\s*[-+]?[\d.]+\s*(?![eE][-+]?\d)[A-Za-z°]", "Leave the unit out: it is in the key's name."),
    (r"(?i)=\s*(true|false|yes|no|on|off)\s*$", "Write true or false, in lower case."),
    (r"=\s*[A-Za-z/@]", 'Put text in "quotes".'),
)
_LONGEST_LINE = 1000
_IN_GENERAL = "Write [table] or key = value, close each quote and bracket, and put # before a note."
_TEXT_OR_COMMENT = re.compile(r"""("(?:\\.|[^"\\])*"?|'[^']*'?)|#.*""")


def without_comment(line: str) -> str:
    return _TEXT_OR_COMMENT.sub(r"\1", line)


def explain_syntax(text: str, error: Exception) -> str:
    """The parser's complaint, the line, and how to mend it."""
    place = _PLACE.search(str(error))
    if place is None:
        return f"{error}. {_IN_GENERAL}"
    lines = text.rstrip().split("\n")
    number = min(int(place[1] or len(lines)), len(lines))
    line, complaint = lines[number - 1], _PLACE.sub("", str(error))
    code = without_comment(line[:_LONGEST_LINE])
    advice = next((say for pattern, say in _ADVICE if re.search(pattern, code)), _IN_GENERAL)
    if re.search("twice|overwrite", complaint):
        advice = "Give each table and each key once."
    elif "nclosed array" in complaint or (not place[1] and advice == _IN_GENERAL):
        advice += " The cause may be on an earlier line."
    return f"{complaint} at line {number}.\n    {line.strip()[:100]}\n{advice}"
