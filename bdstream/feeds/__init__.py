"""From wire formats and files to readings, and from readings to rows. No socket, no clock."""
