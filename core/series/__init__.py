"""A series is a folder with a map for each date. These files keep its index and its dates."""
