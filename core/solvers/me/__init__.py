"""CDA-ME: linear mixing with an illumination factor and a smooth residual, for mismodelling effects."""
