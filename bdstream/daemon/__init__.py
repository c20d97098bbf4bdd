"""The long-running process: config, inputs, the loop, the store, metrics, HTTP and outputs."""
