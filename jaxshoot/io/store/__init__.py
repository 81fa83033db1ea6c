"""The one store for work that resumes. Its formats are in docs/saving.md.

`identity` tells values apart, `runs` says which run a folder holds, `records` checks what was
kept, and `files` knows which files are ours.
"""
