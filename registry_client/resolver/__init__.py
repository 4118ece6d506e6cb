"""Choosing versions: a catalog of candidates, their encoding for PubGrub, and conflicts told in plain words."""
