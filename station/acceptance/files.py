"""The JSON and JUnit files of an acceptance test."""

import json
from pathlib import Path

from station.acceptance.junit import junit_xml
from station.acceptance.record import Acceptance
from station.model.errors import InputError, StorageError

JSON_FILE, JUNIT_FILE = "acceptance.json", "junit.xml"


def check_replaceable(junit: Path) -> None:
    """A slip such as `--junit chamber.toml` must not cost the user that file."""
    try:
        if junit.is_dir():
            raise InputError(f"{junit} is a folder. Give the name of a file for the JUnit XML.")
        if not junit.is_file():
            return
        with junit.open("rb") as stream:
            start = stream.read(4096)
    except OSError as error:
        raise InputError(f"{junit} cannot be read: {error.strerror}. Name another file.") from None
    if start.strip() and b"<testsuite" not in start:
        raise InputError(f"{junit} is not a JUnit file, so it is not replaced. Name another file.")


def write_files(acceptance: Acceptance, junit: Path | None) -> None:
    """Each is tried, even if another cannot be written."""
    xml = junit_xml(acceptance)
    contents = {junit: xml} if junit else {}
    if acceptance.run:
        text = json.dumps(acceptance.to_dict(), indent=2, allow_nan=False) + "\n"
        contents |= {acceptance.run / JSON_FILE: text.encode(), acceptance.run / JUNIT_FILE: xml}
    troubles = []
    for path, data in contents.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        except OSError as error:
            troubles.append(f"{path} cannot be written: {error.strerror}.")
    if troubles:
        raise StorageError(" ".join([*troubles, "Check the folder and the free space."]))
