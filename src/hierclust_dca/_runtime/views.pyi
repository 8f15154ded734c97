IS_CHECKED: bool  # whether this build checks every index

class Arena:
    """Keeps alive the memory that a kernel works on."""
