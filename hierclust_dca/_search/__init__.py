"""Search among real nodes, after the DCA."""
