"""Edge rows in blocks, which may lie on disk, so that memory holds only a block and the ids."""
