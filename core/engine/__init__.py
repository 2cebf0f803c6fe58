"""The engine unmixes a scene in tiles, on threads or on a cluster. It knows no particular model."""
