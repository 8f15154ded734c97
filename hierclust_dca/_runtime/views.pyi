IS_CHECKED: bool  # whether this build checks every index
VECTORS: str  # the instructions that the hot loops use

class Arena:
    """Keeps alive the memory that a kernel works on."""
