"""The geometry and the drawing routines behind `plot`."""
