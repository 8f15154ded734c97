"""Reading and fetching TSPLIB instances (G. Reinelt, 1991)."""

import codecs
import gzip
import hashlib
import math
import os
import re
import tempfile
import warnings
import zlib
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

import numpy as np

from ._typing import Floats

__all__ = ["fetch_tsplib", "read_tsplib"]

_SOURCE = (
    "https://raw.githubusercontent.com/mastqe/tsplib/"
    "775541365dc3f7f3cd6faa8d0e206036d2c45e0e"
)
_SHA256 = {
    "berlin52": "8496a5838133e3c3eb25a9fa8893b1ac302593fc8dc325350643a0cabd8abadc",
    "d657": "5941905966fea245352cecbf32476508e5da1a4177972ca7e18ea6e4564c4f18",
    "eil76": "74a81d109969e0e46ecc62ff9bd051bfce36b508326bfcd22168e58d03af2447",
    "fl1400": "7afc62a19f3c691f13193fbc55865938097071370882174c926aff722db42a7c",
    "fl1577": "cb473802e29b1f4190980683bd4dd16a12e7fdcf3a80d0448c52fdda27d2e5a5",
    "fnl4461": "bf07fbb812efbb179e573ee419b40979cd7dc56daafce0d4ee4eebcd55804241",
    "kroA200": "fd1f7640e823286826796bfccd103787c25f0b52e7275fae7eabf286303c0cbe",
    "pcb3038": "25081ac540357ec34935a4b366f32e58b0d605565b888f876211769ec972b87a",
    "pla85900": "a26144f6a9bc949c388334d954167f02da862f6134d5c3ab18bf14ce9f79ac20",
    "pr1002": "2211b491e3b8c6ad087d58ead2a8480f9b1bb006fc4b9a245fc594cedd2ee8a7",
    "pr439": "45118258cc9f42372f3eed76bcbc9a99902052b508ccdf65e5c5469398f1b2fa",
    "rat783": "b9535dc5e44549f613bf6e34ee8667eed6f7a13e6b74c0b0451de95a480cabde",
    "rl1304": "5ff734892f9500f46491340b0cd58e844a322a373ec6a07e026687a253e568be",
    "rl5934": "9b16ad6a492201fd83dfc739fc37f3948057ccd99707408be350b411e62a9da8",
    "u1060": "b650149d3662588d39be22024c04b68df2957c0c7ab2a351ef84b30e780505c0",
    "usa13509": "f2d7c9f97b9b343b868c72388241e803f099af551e563a10e183778b7e38ada1",
}
_KEYWORD = re.compile(r"([A-Za-z_][A-Za-z_0-9]*)\s*:?\s*(.*)")


def read_tsplib(path: str | os.PathLike[str]) -> Floats:
    """Read the node coordinates of a TSPLIB file.

    Parameters
    ----------
    path : str or path-like
        A ``.tsp`` file, plain or gzipped, with a ``NODE_COORD_SECTION``.

    Returns
    -------
    X : ndarray of shape (n_nodes, 2) or (n_nodes, 3)
        The coordinates as written, in the order of the node numbers. Those of a
        ``GEO`` instance are latitude and longitude in TSPLIB's DDD.MM form.

    Raises
    ------
    ValueError
        If the file has no coordinates, is cut short, or disagrees with its header.

    Examples
    --------
    >>> from pathlib import Path
    >>> from hierclust_dca.datasets import read_tsplib
    >>> text = "DIMENSION: 2\\nNODE_COORD_SECTION\\n1 0 0\\n2 3 4\\nEOF\\n"
    >>> _ = Path("two.tsp").write_text(text)
    >>> read_tsplib("two.tsp")
    array([[0., 0.],
           [3., 4.]])
    """
    try:
        return _parse(_decode(Path(path).read_bytes()))
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None


def fetch_tsplib(
    name: str,
    data_home: str | os.PathLike[str] | None = None,
    *,
    download_if_missing: bool = True,
) -> Floats:
    """Load a TSPLIB instance, downloading it if the data home lacks it.

    Parameters
    ----------
    name : str
        The instance, such as ``"eil76"`` or ``"kroA200"``.
    data_home : str or path-like, default=None
        The folder that holds ``NAME.tsp`` or ``NAME.tsp.gz``. By default the
        environment variable ``HIERCLUST_DCA_DATA``, or ``~/hierclust_dca_data``.
    download_if_missing : bool, default=True
        If False, a missing file is an OSError. Otherwise it is downloaded from
        github.com/mastqe/tsplib. Downloads of the instances in this project's tests
        and benchmarks are verified by checksum.

    Returns
    -------
    X : ndarray of shape (n_nodes, 2)
        As from `read_tsplib`.

    Examples
    --------
    >>> from hierclust_dca.datasets import fetch_tsplib
    >>> fetch_tsplib("eil76").shape
    (76, 2)
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name, re.ASCII):
        raise ValueError(
            f"{name!r} is not the name of an instance, such as 'eil76'. "
            "For a path, use read_tsplib."
        )
    default = os.environ.get("HIERCLUST_DCA_DATA") or "~/hierclust_dca_data"
    home = Path(default if data_home is None else data_home).expanduser()
    path = home / f"{name}.tsp"
    for known in (path, home / f"{name}.tsp.gz"):
        if known.is_file():
            return read_tsplib(known)
    if not download_if_missing:
        raise FileNotFoundError(
            f"{path} is missing. Put it there, set HIERCLUST_DCA_DATA to a folder that "
            f"has it, or download it with fetch_tsplib({name!r})."
        )
    _download(name, path)
    return read_tsplib(path)


def _download(name: str, path: Path) -> None:
    url = f"{_SOURCE}/{name}.tsp"
    try:
        with urlopen(url, timeout=60) as response:
            content = response.read()
    except (OSError, HTTPException) as error:
        raise OSError(
            f"Cannot download {url}: {error}. Check the name, whose letter case "
            f"matters, and the connection, or put the file at {path}."
        ) from error
    if name in _SHA256 and hashlib.sha256(content).hexdigest() != _SHA256[name]:
        raise OSError(
            f"The download of {url} has the wrong checksum, and was not kept. "
            f"Try again, or put the file at {path}."
        )
    try:
        _parse(_decode(content))
    except ValueError as error:
        raise ValueError(f"Cannot read {url}, so it was not kept: {error}") from None
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        part = Path(folder, path.name)
        part.write_bytes(content)
        part.replace(path)  # atomic, so no reader sees half a file


def _decode(content: bytes) -> str:
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (EOFError, OSError, zlib.error) as error:
            raise ValueError(
                f"the gzip data is cut short or damaged ({error}). Get the file again."
            ) from None
    # Only comments hold other letters than ASCII, so a code page needs no guessing.
    encoding = "utf-8-sig"
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    return content.decode(encoding, errors="replace")


def _parse(text: str) -> Floats:
    header: dict[str, str] = {}
    rows: list[list[float]] = []
    n_digits: list[int] = []  # of the last number in each row
    section = ""
    # Not splitlines, which also breaks at characters that a comment may hold.
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
    for number, line in enumerate(map(str.strip, lines), start=1):
        keyword = _KEYWORD.match(line)
        if keyword:
            section = keyword[1].upper()
            if section == "EOF":
                break
            header[section] = keyword[2]
        elif line and section == "NODE_COORD_SECTION" and not line.startswith("#"):
            rows.append(_parse_node(line, number, len(rows[0]) if rows else None))
            last = number
            n_digits.append(len(line.split()[-1]))

    if "NODE_COORD_SECTION" not in header:
        raise ValueError(
            "it has no coordinates (no NODE_COORD_SECTION). If it lists distances, "
            "load those as a matrix and use metric='precomputed'."
            if "EDGE_WEIGHT_SECTION" in header
            else "it has no coordinates (no NODE_COORD_SECTION). Check that it is a "
            "whole TSPLIB file."
        )
    dimension = header.get("DIMENSION", "")
    if not dimension.isdecimal() or not int(dimension):
        raise ValueError(
            "its DIMENSION is missing or not a positive whole number. Add a line such "
            "as 'DIMENSION: 76' with the number of nodes."
        )
    if len(rows) != int(dimension):
        raise ValueError(
            f"its DIMENSION is {dimension}, but it lists {len(rows)} nodes. If it was "
            "cut short, get it again; otherwise correct DIMENSION."
        )
    if last == len(lines):
        _check_open_end(last, n_digits)
    table = np.array(rows)
    table = table[np.argsort(table[:, 0])]
    if table[0, 0] not in (0, 1) or (np.diff(table[:, 0]) != 1).any():
        raise ValueError(
            f"its node numbers skip or repeat. Number the nodes from 1 to {dimension}."
        )
    return np.ascontiguousarray(table[:, 1:])


def _check_open_end(number: int, n_digits: list[int]) -> None:
    """Judge a last line with neither a line end nor EOF after it, as a cut leaves."""
    doubt = (
        f"it ends within line {number}, whose last number may be cut short. If the "
        "file is whole, add a final line that says EOF."
    )
    # A number as long as any of many others is most likely whole.
    if len(n_digits) < 20 or n_digits[-1] < max(n_digits):
        raise ValueError(doubt)
    warnings.warn(f"The TSPLIB file was read, but {doubt}", stacklevel=4)


def _parse_node(line: str, number: int, n_fields: int | None) -> list[float]:
    try:
        fields = [float(field) for field in line.split()]
    except ValueError:
        fields = []
    lengths = (n_fields,) if n_fields else (3, 4)
    if len(fields) not in lengths or not all(map(math.isfinite, fields)):
        count = n_fields - 1 if n_fields else "2 or 3"
        raise ValueError(
            f"line {number} ({line[:60]!r}) is not a node number and {count} "
            "coordinates. If the file was cut short, get it again; otherwise write "
            "numbers with decimal points and spaces between them."
        )
    return fields
