"""Values inside records and lists, as columns with dotted names such as `user.id`."""
