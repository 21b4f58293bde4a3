"""Reading a .dec file, which assigns a model's rows to blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

_SETTINGS = ("PRESOLVED", "NBLOCKS", "CONSDEFAULTMASTER")
_MASTER = ("MASTERCONSS", "MASTERCONS")
# Variables follow from the rows, so these lists add nothing.
_VARIABLES = ("BLOCKVARS", "BLOCKVAR", "MASTERVARS", "MASTERVAR", "LINKINGVARS", "LINKINGVAR")


@dataclass
class Decomposition:
    """Row positions by block number. Every other row links the blocks."""

    blocks: dict[int, list[int]] = field(default_factory=dict)
    unlisted: int = 0


def read_dec(path: Path, rows: Sequence[str]) -> Decomposition:
    """Raises `ValueError` with the file, line and cause."""
    position = {name: at for at, name in enumerate(rows)}
    result = Decomposition()
    listed: dict[str, int] = {}
    declared: tuple[int, int] | None = None
    section: list[int] | None = None
    in_variables = False
    words = _words(path)
    for line, word in words:
        # A row may be called `block`; keywords in capitals win, and in other cases the row does.
        keyword = word if word in position else word.upper()
        if keyword in _SETTINGS:
            value = _number(path, line, keyword, words)
            section, in_variables = None, False
            if keyword == "NBLOCKS":
                declared = line, value
            elif keyword == "PRESOLVED" and value != 0:
                raise ValueError(
                    f"{path}:{line}: this splits a presolved model, whose rows are not those of "
                    "the model file: write it for the original model"
                )
        elif keyword in ("BLOCK", "BLOCKCONSS", "BLOCKCONS"):
            number = _number(path, line, keyword, words)
            if number in result.blocks:
                raise ValueError(f"{path}:{line}: block {number} is stated twice")
            section, in_variables = result.blocks.setdefault(number, []), False
        elif keyword in _MASTER:
            section, in_variables = [], False
        elif keyword in _VARIABLES:
            in_variables = True
        elif in_variables:
            continue
        elif section is None:
            raise ValueError(f"{path}:{line}: expected BLOCK or MASTERCONSS before {word}")
        elif word not in position:
            raise ValueError(f"{path}:{line}: the model has no row {word}")
        elif word in listed:
            raise ValueError(f"{path}:{line}: row {word} is already listed on line {listed[word]}")
        else:
            listed[word] = line
            section.append(position[word])
    if declared is not None and declared[1] != len(result.blocks):
        raise ValueError(
            f"{path}:{declared[0]}: NBLOCKS is {declared[1]}, but the file has {len(result.blocks)}"
        )
    if not result.blocks:
        raise ValueError(f"{path}: there is no BLOCK section")
    result.unlisted = len(rows) - len(listed)
    return result


def _words(path: Path) -> Iterator[tuple[int, str]]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    for number, line in enumerate(data.decode(encoding, errors="replace").splitlines(), start=1):
        for word in line.partition("\\")[0].split():
            yield number, word


def _number(path: Path, line: int, keyword: str, words: Iterator[tuple[int, str]]) -> int:
    line, word = next(words, (line, "the end of the file"))
    if not word.isdecimal():
        raise ValueError(f"{path}:{line}: expected a whole number after {keyword}, not {word}")
    return int(word)
