"""The TOML config: its tables, and their checks. Nothing here opens a socket."""
