"""Finding the communities that a network has by itself, and comparing them with labels.

Each algorithm has a module. `detection` runs one and puts its communities into the one shape of
result, and `api` holds the public functions.
"""
