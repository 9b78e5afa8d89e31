"""From a path to lines of text: folders and globs, archives, and encodings."""
