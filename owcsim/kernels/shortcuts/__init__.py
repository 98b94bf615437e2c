"""Quicker kernels, which each serve some scenes and give the answers of ``kernels.general`` there.

    looks             bounds on the SINR of Gaussian beams, from the levels and slopes of ``gaussian``
    gaussian_sinr     the SINR itself, from such looks
    bounded_count     covered points, from a rough look and, near the threshold, an exact one
    intervals         the divergences at which each point is covered, to ten digits
    gaussian_count    only between which angles of a table those intervals end
    rough_count       covered points for any profile, with a rough exponential

``solvers.catalogue`` says which scenes each serves, and docs/exact.md has the proofs. All but the last work in
u = 1 / divergence^2, with the divergence in radians.
"""
