"""Nodes, rules, samples and blocks; a tree and its cost."""
