"""The test for linear mixing, which is tiled like any model."""
