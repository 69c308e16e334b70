"""Fits models of continuous targets, such as joint angles or force."""
