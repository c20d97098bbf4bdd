"""Where messages come from. `intake` turns them into readings, a portion at a time."""
