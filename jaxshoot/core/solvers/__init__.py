"""One loop, and the update rules that it runs."""
