"""What Huawei's API adds to a task."""
