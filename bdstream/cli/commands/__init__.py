"""One module for each command, with a `run(arguments)`. It is imported only when called."""
