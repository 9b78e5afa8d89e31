"""A workspace's study files and inputs: reading them, and writing new ones."""
