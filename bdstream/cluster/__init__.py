"""Gateways and workers that share streams through NATS JetStream. See docs/cluster.md."""
