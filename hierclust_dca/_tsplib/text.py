"""Splitting the bytes of a TSPLIB file into its header and its sections."""

import gzip
import io
import re
import zlib
from typing import NamedTuple

_KEYWORD = re.compile(r"([A-Za-z_][A-Za-z_0-9]*)\s*:?\s*(.*)")
_MOST_INFLATION = 300  # of gzip data; the densest TSPLIB matrix inflates 50-fold
_SMALL_BYTES = 1 << 24  # up to this size, any inflation is accepted


class Line(NamedTuple):
    """A line of data, and its number in the file."""

    number: int
    text: str


class Document(NamedTuple):
    """A file, split at its keywords."""

    header: dict[str, str]
    sections: dict[str, list[Line]]
    open_line: int  # the last line's number if neither a line end nor EOF follows it

    @property
    def dimension(self) -> int:
        """The number of nodes."""
        text = self.header.get("DIMENSION", "")
        if not (text.isdecimal() and len(text) < 13 and int(text)):
            raise ValueError(
                "its DIMENSION is missing or not a positive whole number. Add a line "
                "such as 'DIMENSION: 76' with the number of nodes."
            )
        return int(text)

    def word(self, keyword: str) -> str:
        """Return the first word of a keyword's value, in capitals."""
        return [*self.header.get(keyword, "").upper().split(), ""][0]

    def check_end(self, lines: list[Line]) -> None:
        """Refuse a section that ends within a line, as in a truncated file."""
        if lines and lines[-1].number == self.open_line:
            raise ValueError(
                f"it ends within line {self.open_line}, whose last number may be cut "
                "short. If the file is whole, add a final line that says EOF."
            )


def split(content: bytes) -> Document:
    """Return the parts of a file, which may be gzipped."""
    header: dict[str, str] = {}
    sections: dict[str, list[Line]] = {}
    current: list[Line] = []
    content = _inflate(content) if content.startswith(b"\x1f\x8b") else content
    # Only comments hold non-ASCII characters, so replacing bad ones loses nothing.
    text = content.decode("utf-8-sig", errors="replace")
    if "\0" in text:
        raise ValueError("it holds NUL characters. Save it as ASCII or UTF-8 text.")
    # Not splitlines, which also breaks at characters that a comment may hold.
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
    if not any(map(str.strip, lines)):
        raise ValueError("it is empty. Get the file again.")
    for number, line in enumerate(map(str.strip, lines), start=1):
        keyword = _KEYWORD.match(line)
        if keyword and keyword[1].lower() not in ("nan", "inf", "infinity"):
            name = keyword[1].upper()
            if name == "EOF":
                break
            header[name] = keyword[2]
            current = sections.setdefault(name, []) if name.endswith("_SECTION") else []
            if name == "EDGE_WEIGHT_SECTION" and keyword[2]:
                current.append(Line(number, keyword[2]))
        elif line and not line.startswith("#"):
            current.append(Line(number, line))
    return Document(header, sections, len(lines))


def _inflate(content: bytes) -> bytes:
    limit = max(_MOST_INFLATION * len(content), _SMALL_BYTES)
    try:
        with gzip.open(io.BytesIO(content)) as file:
            plain = file.read(limit + 1)
    except (EOFError, OSError, zlib.error) as error:
        raise ValueError(
            f"the gzip data is cut short or damaged ({error}). Get the file again."
        ) from None
    if len(plain) > limit:
        raise ValueError(
            f"the gzip data inflates more than {_MOST_INFLATION}-fold, unlike a TSPLIB "
            "file. If it is one, unpack it first."
        )
    return plain
