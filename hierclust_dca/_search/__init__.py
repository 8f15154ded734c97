"""From a problem to its tree. `pipeline` has the order of the stages."""
