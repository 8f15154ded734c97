"""The stages that `driver.py` runs. The folders beside this one have their methods."""
