"""The record and the files derived from it: all of `session` that an analysis may import."""
