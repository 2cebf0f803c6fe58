"""SK-Hype: nonlinear unmixing with a Gaussian kernel (Chen, Richard and Honeine 2013)."""
