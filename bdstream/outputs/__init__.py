"""Where events go. All but ZeroMQ follow the stored events, and deliver each at least once."""
