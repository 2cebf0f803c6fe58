"""Improving a map by pointing at it: a library that is being edited, and the image that it is tried on."""
