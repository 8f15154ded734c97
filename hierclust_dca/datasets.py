"""Reading and fetching TSPLIB instances (G. Reinelt, 1991)."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

from ._tsplib.coordinates import read_coordinates, read_radians
from ._tsplib.matrix import read_matrix
from ._tsplib.text import Document, split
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
_TIMEOUT_SECONDS = 60
_READERS = {
    "coordinates": read_coordinates,
    "radians": read_radians,
    "matrix": read_matrix,
}


def read_tsplib(path: str | os.PathLike[str], *, form: str = "coordinates") -> Floats:
    """Read the coordinates or the distances of a TSPLIB file.

    Parameters
    ----------
    path : str or path-like
        A ``.tsp`` or ``.atsp`` file, plain or gzipped.
    form : {"coordinates", "radians", "matrix"}, default="coordinates"
        "coordinates" are as written or, where a file has none, those that it gives
        for display. Those of a ``GEO`` file are degrees and minutes (DDD.MM);
        "radians" converts them for ``metric="haversine"``. "matrix" reads the
        distances of an ``EXPLICIT`` file for ``metric="precomputed"``, with a
        diagonal of 0.

    Returns
    -------
    X : ndarray of shape (n_nodes, 2), (n_nodes, 3) or (n_nodes, n_nodes)
        In the order of the node numbers.

    Raises
    ------
    ValueError
        If the file lacks that form, is cut short, or disagrees with its header.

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
    read = _reader(form)
    try:
        return read(split(Path(path).read_bytes()))
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None


def fetch_tsplib(
    name: str,
    data_home: str | os.PathLike[str] | None = None,
    *,
    download_if_missing: bool = True,
    form: str = "coordinates",
) -> Floats:
    """Load a TSPLIB instance, downloading it if the data home lacks it.

    Parameters
    ----------
    name : str
        The instance, such as ``"eil76"`` or ``"kroA200"``.
    data_home : str or path-like, default=None
        The folder that holds ``NAME.tsp`` or ``NAME.atsp``, perhaps gzipped. By
        default the environment variable ``HIERCLUST_DCA_DATA``, or
        ``~/hierclust_dca_data``.
    download_if_missing : bool, default=True
        If False, a missing file is an OSError. Otherwise it is downloaded from
        github.com/mastqe/tsplib. Downloads of the instances in this project's tests
        and benchmarks are verified by checksum.
    form : {"coordinates", "radians", "matrix"}, default="coordinates"
        As in `read_tsplib`.

    Returns
    -------
    X : ndarray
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
    _reader(form)  # refuse a wrong form before any download
    default = os.environ.get("HIERCLUST_DCA_DATA") or "~/hierclust_dca_data"
    home = Path(default if data_home is None else data_home).expanduser()
    path = home / f"{name}.tsp"
    for ending in ("tsp", "tsp.gz", "atsp", "atsp.gz"):
        known = home / f"{name}.{ending}"
        if known.is_file():
            return read_tsplib(known, form=form)
    if not download_if_missing:
        raise FileNotFoundError(
            f"{path} is missing. Put it there, set HIERCLUST_DCA_DATA to a folder that "
            f"has it, or download it with fetch_tsplib({name!r})."
        )
    _download(name, path)
    return read_tsplib(path, form=form)


def _download(name: str, path: Path) -> None:
    url = f"{_SOURCE}/{name}.tsp"
    try:
        with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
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
        document = split(content)
        is_explicit = "EDGE_WEIGHT_SECTION" in document.sections
        (read_matrix if is_explicit else read_coordinates)(document)
    except ValueError as error:
        raise ValueError(f"Cannot read {url}, so it was not kept: {error}") from None
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        part = Path(folder, path.name)
        part.write_bytes(content)
        part.replace(path)  # atomic, so no reader sees half a file


def _reader(form: str) -> Callable[[Document], Floats]:
    if not isinstance(form, str) or form not in _READERS:
        raise ValueError(
            f"form must be one of {', '.join(map(repr, _READERS))}, but is {form!r}."
        )
    return _READERS[form]
