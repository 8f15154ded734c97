"""The search among rows of many features, where each pass over them is expensive."""
