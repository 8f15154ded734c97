"""``python -m hierclust_dca.compile``, kept for the build scripts that call it."""

__all__: list[str] = []

if __name__ == "__main__":
    print("Nothing to do: hierclust_dca is compiled when it is installed.")
