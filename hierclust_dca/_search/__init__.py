"""The search from a problem to its tree. `driver.py` lists the stages in order."""
