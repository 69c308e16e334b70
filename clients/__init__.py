"""What stands on the other side of the wire. Nothing here imports the rest of myorelay."""
