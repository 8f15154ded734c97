"""The inner loop of the paper's Algorithms 1 and 2: DCA steps at a fixed λ and μ."""

from .._runtime.views cimport (
    WRITE, Floats, Index, Mask, Rows, Signal, Tiles, float_array, int_array
)
from .objective cimport Smoothed, evaluate

# The range of the accelerated step's length. Weiszfeld's curvature is about twice the
# true one, so a length above 1 usually still lowers f.
cdef double LONGEST = 1.9, SHORTEST = 0.02
cdef double BACKTRACK = 0.4, RECOVERY = 2.0  # its factors after a failure and a success


cdef class Stepper(Smoothed):
    """The state of the inner loop, which changes the variable X in place."""

    cdef bint accelerated
    cdef double tol
    cdef Mask free
    cdef Floats diagonal, left, right  # see `Inverse`
    cdef Rows centers, trial
    cdef Tiles slopes, trial_slopes
    cdef Floats values

    def __init__(self, layout, hub, is_site, any_site, free, solver, variable):
        Smoothed.__init__(self, layout, hub, is_site, any_site)
        self.accelerated, self.tol = solver.accelerated, solver.tol
        self.free, self.centers = self.mask(free), self.rows(variable, WRITE)
        n_rows, n = self.centers.size, self.centers.width
        self.trial = self.new_rows(n_rows, n)
        self.slopes = self.new_tiles(n_rows + 1, 2, n)
        self.trial_slopes = self.new_tiles(n_rows + 1, 2, n)

    def nearest_sites(self):
        """Return the nearest site of each row."""
        return int_array(self.sites)

    def take_steps(self, double penalty, double mu, inverse, Index most, stop):
        """Take up to `most` steps.

        Return f_λμ at the start and after each step, the number of passes over the
        nodes, and whether it was the limit `most` that ended the loop.
        """
        cdef Index n_steps, n_passes
        cdef bint goes_on
        self.penalty, self.mu, signal = penalty, mu, self.signal(stop)
        self.diagonal = self.floats(inverse.diagonal)
        self.left, self.right = self.floats(inverse.left), self.floats(inverse.right)
        if self.values.size <= most:
            self.values = self.new_floats(most + 1)
        values = self.values.head(most + 1)
        with nogil:
            n_steps, n_passes, goes_on = descend(self, values, signal)
        return float_array(values.head(n_steps + 1)), n_passes, goes_on


cdef void step(Stepper f, double length) noexcept nogil:
    """Write the next iterate to `trial`. A `length` of 0 gives the paper's DCA step.

    Algorithms 1 and 2 take a subgradient Y of h at X, and then the new X = ∇g*(Y).
    Since g is quadratic, the two together are X - (∇²g)⁻¹ ∇f, with ∇f = ∇g - Y.

    A positive `length` gives the accelerated step instead: that multiple of each row's
    gradient over its own Weiszfeld curvature.
    """
    centers, slopes = f.centers, f.slopes
    for j in range(centers.width):
        shared = 0.0
        for row in range(centers.size):
            shared += f.right[row] * slopes[row][0][j]
        for row in range(centers.size):
            gradient, curvature = slopes[row][0][j], slopes[row][1][j]
            move = f.mu * (f.diagonal[row] * gradient + f.left[row] * shared)
            if length > 0.0 and curvature > 0.0 and f.free[row]:
                move = length * gradient / curvature
            f.trial[row][j] = centers[row][j] - move


cdef (Index, Index, bint) descend(Stepper f, Floats values, Signal stop) noexcept nogil:
    """Run the inner loop of Algorithm 1 or 2, and return as `take_steps` does.

    The first result is the number of steps, whose values are written to `values`.
    """
    cdef Index n_steps = 0, n_passes = 1
    values[0] = evaluate(f, f.centers, f.slopes)
    length = LONGEST * f.accelerated
    while not stop[0]:
        step(f, length)
        value = evaluate(f, f.trial, f.trial_slopes)
        n_passes += 1
        if length > 0.0 and value > values[n_steps]:
            # Backtrack, in the end to the paper's step, which cannot go uphill.
            length = BACKTRACK * length if length > SHORTEST else 0.0
            continue
        f.centers.flat().assign(f.trial.flat())
        f.slopes, f.trial_slopes = f.trial_slopes, f.slopes
        n_steps += 1
        values[n_steps] = value
        if f.tol > 0.0 and values[n_steps - 1] - value <= f.tol * value:
            break
        if n_steps == values.size - 1:
            return n_steps, n_passes, True
        if f.accelerated:
            length = min(LONGEST, max(RECOVERY * length, SHORTEST))
    return n_steps, n_passes, False
