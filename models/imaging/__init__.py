"""The image methods, which turn a window into a picture and classify it with a network that was made for pictures."""
