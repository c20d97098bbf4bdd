"""The fast sampler, which weighs all channels' evidence together under the prior."""
