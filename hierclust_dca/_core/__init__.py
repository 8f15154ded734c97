"""The search that prices lead: on a core of sites, in rounds."""
