"""Accounts that belong to no seeded camp: testing for them, finding them and labelling them.

See docs/outside.md. All of it looks at the undirected network, whatever the method and direction.
"""
