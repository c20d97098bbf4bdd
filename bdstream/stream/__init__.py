"""Detection on a stream: window, reconciler, dependency learner. No socket, no clock."""
