"""The steps of the DCA at a fixed λ and μ."""

from .._runtime.views cimport (
    WRITE, Floats, Index, Mask, Rows, Signal, Tiles, float_array, int_array
)
from .objective cimport Smoothed, evaluate

# Weiszfeld's curvature is about twice the true one, so a longer step usually holds.
cdef double LONGEST = 1.9, SHORTEST = 0.02


cdef class Stepper(Smoothed):
    """Moves a variable in place, one stage at a time."""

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
        """Return f_λμ before and after each step, the passes, and if steps ran out."""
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
    """Step by `length` over each center's own curvature or, at 0, as the paper does.

    The paper's step ∇g*(∂h(X)) equals X - (∇²g)⁻¹ ∇f, because g is quadratic.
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
    cdef Index n_steps = 0, n_passes = 1
    values[0], length = evaluate(f, f.centers, f.slopes), LONGEST * f.accelerated
    while not stop[0]:
        step(f, length)
        value = evaluate(f, f.trial, f.trial_slopes)
        n_passes += 1
        if length > 0.0 and value > values[n_steps]:
            # Backtrack, in the end to the paper's step, which cannot go uphill.
            length = 0.4 * length if length > SHORTEST else 0.0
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
            length = min(LONGEST, max(2.0 * length, SHORTEST))
    return n_steps, n_passes, False
