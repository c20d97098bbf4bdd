"""bdstream beside other libraries, on the same data."""
