"""Reading TSPLIB files, and fetching them from a server on loopback."""

import contextlib
import gzip
import hashlib
import os
import re
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hierclust_dca import datasets
from hierclust_dca._tsplib.text import split
from hierclust_dca.datasets import fetch_tsplib, read_tsplib

TEXT = """NAME : three
COMMENT : Städte, Grötschel… 3 of them
TYPE : TSP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0.5 -2
2 1e3 4
3 7 125
EOF
"""
POINTS = [[0.5, -2], [1000, 4], [7, 125]]

FORMS = {
    "plain": TEXT.encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "lower case": TEXT.lower().encode(),
    "tabs": TEXT.replace(" ", " \t ").replace("\n", " \n\n ").encode(),
    "tight": TEXT.replace(" : ", ":").encode(),
    "no colons": TEXT.replace(" : ", " ").encode(),
    "no EOF": TEXT.replace("EOF\n", "").encode(),
    "no last line end": TEXT.rstrip().encode(),
    "shuffled": TEXT.replace("1 0.5 -2\n2 1e3 4", "2 1e3 4\n1 0.5 -2").encode(),
    "other sections": TEXT.replace("EOF", "DEMAND_SECTION\n1 5\n2 6\nEOF").encode(),
} | {
    encoding: TEXT.encode(encoding)
    for encoding in (
        "utf-8-sig",
        "cp1252",
    )
}


def read(tmp_path, content, **options):
    (tmp_path / "a.tsp").write_bytes(content)
    return read_tsplib(tmp_path / "a.tsp", **options)


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_are_read(tmp_path, form):
    assert read(tmp_path, FORMS[form]).tolist() == POINTS


@pytest.mark.parametrize("form", ["plain", "gzip", "utf-8-sig", "crlf"])
def test_no_truncation_is_silently_misread(tmp_path, form):
    refused = 0
    for length in range(len(FORMS[form])):
        try:
            points = read(tmp_path, FORMS[form][:length])
        except ValueError:
            refused += 1
        else:
            assert points.tolist() == POINTS
    assert refused >= len(FORMS[form]) - 12


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("DIMENSION : 3", "DIMENSION : 4", "DIMENSION is 4, but it lists 3"),
        ("DIMENSION : 3", "DIMENSION : 2", "DIMENSION is 2, but it lists 3"),
        ("DIMENSION : 3\n", "", "DIMENSION is missing"),
        ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "no coordinates.*precomputed"),
        ("0.5", "0,5", "line 7 .*decimal points"),
        ("1e3", "nan", "line 8"),
        ("1e3 4", "1e3 4 5", "line 8"),
        ("EUC_2D", "EUC_3D", "EUC_3D, which has 3 coordinates, but its nodes have 2"),
        ("-2\n2 1e3 4\n3 7 125", "0 0\n2 0 0 0\n3 0 0 0", "EUC_2D, which has 2"),
        ("2 1e3", "1 1e3", "skip or repeat"),
    ],
)
def test_damage_is_named(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, TEXT.replace(old, new).encode())


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("form", ["coordinates", "radians", "matrix"])
def test_a_wide_encoding_is_refused_with_a_remedy(tmp_path, encoding, form):
    with pytest.raises(ValueError, match="ASCII or UTF-8"):
        read(tmp_path, FORMS["plain"].decode().encode(encoding), form=form)


def test_an_open_last_line_is_refused(tmp_path):
    nodes = "".join(f"\n{i} 0 {7 * i}" for i in range(1, 31))
    content = f"DIMENSION: 30\nNODE_COORD_SECTION{nodes}".encode()
    with pytest.raises(ValueError, match="may be cut short"):
        read(tmp_path, content)
    assert read(tmp_path, content + b"\nEOF")[-1].tolist() == [0, 210]


@pytest.mark.slow
def test_every_file_in_the_data_home_is_read_or_has_no_coordinates(tsplib):
    tsplib("eil76")
    home = Path(os.environ.get("HIERCLUST_DCA_DATA") or "~/hierclust_dca_data")
    for path in home.expanduser().glob("*.tsp"):
        content = path.read_bytes()
        section = re.search(
            r"(?:COORD|DATA)_SECTION(.*?)(EOF|\Z)", content.decode(), re.S
        )
        if section:
            expected = np.array(section[1].split(), float).reshape(-1, 3)[:, 1:]
            np.testing.assert_array_equal(read_tsplib(path), expected)
        else:
            with pytest.raises(ValueError, match="no coordinates"):
                read_tsplib(path)
        if b"EDGE_WEIGHT_SECTION" in content:
            D = read_tsplib(path, form="matrix")
            np.testing.assert_array_equal(D, D.T)
            assert D.shape == (int(re.search(r"\d+", path.stem)[0]),) * 2
        if path.stem in datasets._SHA256:
            assert hashlib.sha256(content).hexdigest() == datasets._SHA256[path.stem]


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Return a folder that stands in for the repository."""
    folder = tmp_path / "served"
    folder.mkdir()
    (folder / "three.tsp").write_bytes(FORMS["plain"])
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setattr(
            datasets, "_SOURCE", f"http://127.0.0.1:{server.server_port}"
        )
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("HIERCLUST_DCA_DATA", str(tmp_path / "home"))
        yield folder
        server.shutdown()


def test_a_download_is_verified_and_kept(served, tmp_path, monkeypatch):
    checksum = hashlib.sha256(FORMS["plain"]).hexdigest()
    monkeypatch.setitem(datasets._SHA256, "three", checksum)
    assert fetch_tsplib("three").tolist() == POINTS
    assert [path.name for path in (tmp_path / "home").iterdir()] == ["three.tsp"]
    (served / "three.tsp").unlink()
    assert fetch_tsplib("three").tolist() == POINTS


def test_the_argument_overrules_the_variable(served, tmp_path):
    (tmp_path / "packed.tsp.gz").write_bytes(FORMS["gzip"])
    assert fetch_tsplib("packed", tmp_path).tolist() == POINTS


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("eil76", OSError, "wrong checksum"),
        ("absent", OSError, "404.*Check the name"),
        ("short", ValueError, "not kept.*lists 2 nodes"),
        ("folder/three", ValueError, "use read_tsplib"),
    ],
)
def test_a_failed_download_leaves_nothing(served, tmp_path, name, error, message):
    (served / "eil76.tsp").write_bytes(FORMS["plain"])
    (served / "short.tsp").write_bytes(TEXT[: TEXT.index("3 7")].encode())
    with pytest.raises(error, match=message):
        fetch_tsplib(name)
    assert not list(tmp_path.glob("home/*"))


def test_downloading_can_be_turned_off(served):
    with pytest.raises(FileNotFoundError, match="HIERCLUST_DCA_DATA"):
        fetch_tsplib("three", download_if_missing=False)


MATRIX = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 66], [3, 5, 66, 0]]
LAYOUTS = {
    "FULL_MATRIX": "0 1 2 3\n1 0 4 5\n2 4 0 66\n3 5 66 0",
    "UPPER_ROW": "1 2 3\n4 5\n66",
    "LOWER_ROW": "1 2 4 3\n5 66",
    "UPPER_DIAG_ROW": "0 1 2 3 0 4 5 0 66 0",
    "LOWER_DIAG_ROW": "0\n1 0\n2 4 0\n3 5 66 0",
    "UPPER_COL": "1 2 4 3 5 66",
    "LOWER_COL": "1 2 3 4 5 66",
    "UPPER_DIAG_COL": "0 1 0 2 4 0 3 5 66 0",
    "LOWER_DIAG_COL": "0 1 2 3 0 4 5 0 66 0",
}


def explicit(layout, numbers, m=4):
    header = f"DIMENSION: {m}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}"
    return f"{header}\nEDGE_WEIGHT_SECTION\n{numbers}\nEOF\n".encode()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_is_read_and_no_truncation_is_misread(tmp_path, layout):
    content, n_read = explicit(layout, LAYOUTS[layout]), 0
    for length in range(len(content) + 1):
        with contextlib.suppress(ValueError):
            assert read(tmp_path, content[:length], form="matrix").tolist() == MATRIX
            n_read += 1
    assert 2 <= n_read <= 6


def test_an_atsp_matrix_keeps_its_directions(tmp_path):
    (tmp_path / "two.atsp").write_bytes(explicit("FULL_MATRIX", "9999 1\n2 9999", 2))
    assert fetch_tsplib("two", tmp_path, form="matrix").tolist() == [[0, 1], [2, 0]]


@pytest.mark.parametrize(
    ("content", "form", "message"),
    [
        (explicit("UPPER_ROW", "1 2 3"), "matrix", "has 6 numbers, but it lists 3"),
        (explicit("UPPER_ROW", "1", 10**9), "matrix", "but it lists 1"),
        (explicit("UPPER_ROW", "1 2,5"), "matrix", "line 5"),
        (explicit("ROWS", "1"), "matrix", "EDGE_WEIGHT_FORMAT is ROWS"),
        (
            explicit("UPPER_DIAG_ROW", LAYOUTS["LOWER_DIAG_ROW"]),
            "matrix",
            "right triangle",
        ),
        (FORMS["plain"], "matrix", "lists no distances"),
        (FORMS["plain"], "radians", "is EUC_2D"),
        (FORMS["plain"], "degrees", "form must be"),
        (gzip.compress(b" " * 2**25), "matrix", "inflates"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_form_is_named(tmp_path, content, form, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content, form=form)


def test_geo_coordinates_are_degrees_and_minutes(tmp_path):
    content = (
        b"DIMENSION: 1\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 14.30 -23.45\n"
    )
    np.testing.assert_allclose(
        np.degrees(read(tmp_path, content, form="radians")), [[14.5, -23.75]]
    )
    assert read(tmp_path, content).tolist() == [[14.3, -23.45]]


@settings(max_examples=1000)
@given(
    st.sampled_from([*FORMS.values(), *(explicit(*item) for item in LAYOUTS.items())]),
    st.integers(0, 200),
    st.integers(0, 4),
    st.binary(max_size=4) | st.text("0123456789 .-e\n_:", max_size=12).map(str.encode),
)
def test_any_damage_gives_numbers_or_a_value_error(content, start, length, patch):
    for reader in datasets._READERS.values():
        with contextlib.suppress(ValueError):
            X = reader(split(content[:start] + patch + content[start + length :]))
            assert X.ndim == 2
            assert np.isfinite(X).all()
