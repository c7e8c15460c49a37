"""What Tencent VOD and Tencent CI have in common."""
