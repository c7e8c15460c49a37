"""Tencent Cloud Infinite's video auditing, and the part of COS that it needs."""
