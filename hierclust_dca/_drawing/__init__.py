"""Where nodes and links go in a picture."""
