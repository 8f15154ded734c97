"""What a row is allowed or obliged to be. Of equal rows, the lowest names the node."""

FIXED_CENTER, FIXED_ROOT, SITE, CLIENT = range(4)
