"""From a table of posts to edges: lists in cells, and the links, hashtags and mentions in text."""
