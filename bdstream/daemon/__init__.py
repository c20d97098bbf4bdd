"""One process that wires inputs, streams, the store, outputs and the web together."""
