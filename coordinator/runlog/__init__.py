"""A run's log, what was spent by it, and the result and verdict that follow.

`records` reads the log. `state` folds the records, with `meter` adding up what they cost. `verdict`
judges that state, and `result` holds what was found. `stored` does the same for a folder on disk.
"""
