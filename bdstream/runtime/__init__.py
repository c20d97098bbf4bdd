"""What a daemon and a worker share: their streams, counters, health and logs."""
