"""What both directions know of a GOP: its plan, its pictures and their references, and how its tasks run."""
