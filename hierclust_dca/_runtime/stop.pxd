# The values of a `Signal`, as in stop.py


cdef enum:
    GO_ON, HURRY, ABORT
