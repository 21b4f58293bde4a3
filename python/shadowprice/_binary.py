"""Finding the `shadowprice` program."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ._endpoint import setting
from ._errors import CoordinatorError

_NAMES = ("shadowprice", "shadowprice.exe")


def find_binary() -> Path:
    """SHADOWPRICE_BINARY, else the program that came in this package's wheel, else PATH's."""
    if chosen := setting("BINARY"):
        if not Path(chosen).is_file():
            raise CoordinatorError(f"SHADOWPRICE_BINARY names {chosen}, which is not a file")
        return Path(chosen).resolve()
    for candidate in _candidates():
        if candidate.is_file():
            return candidate.resolve()
    raise CoordinatorError(
        "cannot find the shadowprice program: install this package from its wheel, "
        "or set SHADOWPRICE_BINARY"
    )


def _candidates() -> Iterator[Path]:
    site = Path(__file__).parent.parent
    # Where `pip install --target` puts it, without correcting the record of installed files.
    yield from (site / "bin" / name for name in _NAMES)
    with suppress(metadata.PackageNotFoundError):
        for file in metadata.files("shadowprice") or ():
            if file.name in _NAMES:
                yield Path(file.locate())
    if on_path := shutil.which("shadowprice"):
        yield Path(on_path)
