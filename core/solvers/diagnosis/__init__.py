"""The diagnosis, which tests each pixel for linear mixing. The engine runs it tile by tile, like any model."""
