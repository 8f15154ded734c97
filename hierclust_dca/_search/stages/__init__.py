"""The stages that `driver.py` runs. Their algorithms are in the sibling folders."""
