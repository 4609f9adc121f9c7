"""What a folder is as a whole: a data set that declares itself, a set of takes, or containers."""
