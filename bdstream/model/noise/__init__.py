"""How a channel behaves when nothing changes: its noise, and whether it wanders."""
