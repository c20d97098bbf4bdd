"""The ZeroMQ sockets and MQTT clients that inputs and outputs both use."""
