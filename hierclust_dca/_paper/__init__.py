"""The method of Nam, Geremew, Reynolds and Tran (2017, arXiv:1701.04464).

Algorithm 1 is the DCA on Model I, and Algorithm 2 is the DCA on Model II. Both have
the same two loops, so they share their code and differ only in the `Model`.

    In the paper                           File           Name
    Algorithms 1 and 2: the outer loop     dca.py         Dca.run
    Algorithms 1 and 2: the inner loop     steps.pyx      descend, step
    Model I and its ∇g* (section 3.1)      models.py      ModelOne
    Model II and its ∇g* (section 3.2)     models.py      ModelTwo
    The smoothed objective f_λμ            objective.pyx  evaluate
    The schedule of λ and μ (section 4)    schedule.py    Schedule.stages
    Starts and radial search (section 4)   starts.py      radial_starts
    Snapping centers to nodes (section 4)  dca.py         snap

Nesterov's smoothing of a norm (Proposition 2.2) is in _distances/smoothing.pyx, and the
rule for the total center in _model/root.py. _search/restarts.py runs the whole method.

Not from the paper are the accelerated step in steps.pyx, the k-means++ start in
seeding.pyx, and the local search on the paper's cost in last_step.py and ruled.pyx.
"""
