"""The keywords of `fit` that hold an entry for each row or each site."""

from typing import Any, Literal, NamedTuple


class Argument(NamedTuple):
    """One such keyword, which `columns.py` reads into the model."""

    name: str
    owner: Literal["row", "site"]  # without `sites`, every row is a site
    # How a fit of a Dask collection reads the argument. "chunks": chunk by chunk.
    # "single": the rows are gathered unless it is a scalar or the sites are separate.
    # "gathered": the rows are always gathered.
    on_dask: Literal["chunks", "single", "gathered"]
    is_mask: bool = False  # whether it says which sites may or must open


ARGUMENTS = (
    Argument("sample_weight", "row", "chunks"),
    Argument("load", "row", "gathered"),
    Argument("unserved_cost", "row", "chunks"),
    Argument("connectivity", "row", "gathered"),
    Argument("candidates", "site", "chunks", is_mask=True),
    Argument("fixed_centers", "site", "chunks", is_mask=True),
    Argument("fixed_total_center", "site", "chunks", is_mask=True),
    Argument("total_candidates", "site", "chunks", is_mask=True),
    Argument("current_centers", "site", "gathered"),
    Argument("capacity", "site", "gathered"),
    Argument("min_load", "site", "gathered"),
    Argument("opening_cost", "site", "single"),
    Argument("total_capacity", "site", "gathered"),
    Argument("total_opening_cost", "site", "single"),
)
KEYWORDS = tuple(each.name for each in ARGUMENTS)
OF_CLIENTS = tuple(each.name for each in ARGUMENTS if each.owner == "row")
MASKS = tuple(each.name for each in ARGUMENTS if each.is_mask)


def all_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of `fit`, with None for those that are not given."""
    if unknown := [name for name in given if name not in KEYWORDS]:
        raise TypeError(
            f"fit takes no keyword {unknown[0]!r}. It takes sites, "
            f"{', '.join(KEYWORDS)}."
        )
    return dict.fromkeys(KEYWORDS) | given
