"""Numerical methods that the models share: noise, priors, least squares, stopping rules and the kernels.

Shapes use N for pixels, L for bands, R for classes, K for the basis spectra of a residual, D for pairs of classes, and
S for the spectra of a library or the axes of a subspace. As in Halimi, Honeine and Bioucas-Dias (2016), y is a pixel, M
the endmembers, a the abundances, c the illumination factor and Σ the noise covariance. A prime is a transpose. A sweep
is one iteration of coordinate descent, and the misfit is y − ŷ.
"""
