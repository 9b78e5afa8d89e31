"""Finding the communities that a network has by itself, and comparing them with labels.

Each algorithm has a module whose function returns a `Cover`. `detection` turns that into the one
shape of result, and `api` holds the public functions.
"""
