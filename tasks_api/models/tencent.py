"""What Tencent's APIs add to a task."""
