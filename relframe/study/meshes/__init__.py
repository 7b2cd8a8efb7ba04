"""The zones of a mesh file, as the points of a random field."""
