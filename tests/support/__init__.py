"""What the tests share: oracles, random problems, and checks of a fitted tree."""
