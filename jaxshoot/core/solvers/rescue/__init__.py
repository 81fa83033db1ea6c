"""What the default solver does when plain shooting fails, or may have missed a shorter path."""
