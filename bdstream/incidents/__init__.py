"""The second stage: what is usual for each channel, and what is news. `Monitor` is its front."""
