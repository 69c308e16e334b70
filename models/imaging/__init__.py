"""What the image methods share: from a window to a picture, and the networks that were made for pictures."""
