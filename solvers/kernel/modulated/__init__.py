"""The kernel method with matrices: two workloads that share a server by weight, fed in phases.

It follows amounts of work, not lengths, so a service time may have any law. docs/bursts.md has
the derivation. The modules, in the order in which they build on each other:

    traffic      the inputs, and the kernel matrix K(s1, s2)
    zeros        the m zeros of det K in the right half-plane
    decay        how far to the left the transforms converge
    near_zero    series at 0 under heavy tails
    boundary     the unknown functions of the kernel equation, and from them the joint transform
    workloads    moments and tails of the work
    delays       means and tails of delays and waits
    bases        the poles of each level's bases
    levels       the solution in ever larger bases, whose differences show its error
    moment       a moment from the best of its expansions
    breakpoints  where the tails have jumps and kinks
    effort       the sizes of one Fourier series
    tails        exceedances from a transform
    quantiles    quantiles from those
    figures      all of these for one queue, refined to a tolerance
    metrics      the results of `delay` and `wait`
"""
