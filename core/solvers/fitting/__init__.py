"""The mathematics of the larger models. It is imported only when one of them runs."""
