"""Huawei's Video Analysis Service."""
