"""Every experiment of the paper, rerun."""
