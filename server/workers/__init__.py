"""Spreading the sessions of one service over several processes."""
