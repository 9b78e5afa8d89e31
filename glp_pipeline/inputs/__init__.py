"""Files and objects as users have them, turned into clean edge, label and node tables."""
