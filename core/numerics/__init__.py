"""What the models share: noise, covariance, energy, calibration, stopping and the kernels."""
