"""What a new user starts from: a commented configuration, and the examples."""

import shutil
import textwrap
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from string import Template

from station.model.errors import InputError
from station_drivers.registry import Kind, driver_names

#: Stands where the user has to give an address. A guess could open some other device.
PLACEHOLDER = "FILL-IN"


def starter_text(found: Iterable[str], antenna_port: int | None = None) -> str:
    """`found` are lines about the PC's ports, which go in as comments."""
    template = files("station.checkup").joinpath("template.toml").read_text(encoding="utf-8")
    return Template(template).substitute(
        found=_comment(found),
        antenna_port=f"antenna_port = {antenna_port}  " if antenna_port else "# antenna_port = 2",
        vna_drivers=_drivers("vna"),
        axis_drivers=_drivers("axis"),
    )


def write_starter(path: Path, text: str, *, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'chamber.toml'}.")
    try:
        with path.open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(
            f"{path} exists, and is left as it is. Give another name, or --force to replace it."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Check its folder.") from None


def write_examples(folder: Path) -> None:
    """The example rigs and plans. A wheel holds them, and a clone has them beside the package."""
    package = Path(__file__).parent
    source = (
        package / "examples" if (package / "examples").is_dir() else package.parents[1] / "config"
    )
    try:
        shutil.copytree(source, folder, copy_function=shutil.copyfile)
    except FileExistsError:
        raise InputError(f"{folder} exists, and is left as it is. Name a new folder.") from None
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}. Check its place.") from None


def printable(text: str) -> str:
    """A device names itself, and a line end in that name would end the comment."""
    return "".join(each if each.isprintable() else " " for each in text)


def _drivers(kind: Kind) -> str:
    names = f"One of: {', '.join(driver_names(kind))}"
    return _comment(textwrap.wrap(names, 96, break_on_hyphens=False))


def _comment(lines: Iterable[str]) -> str:
    return "\n".join(f"# {printable(line)}".rstrip() for line in lines)
