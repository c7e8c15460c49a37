"""Volcengine RTC: StartDetection, StopDetection, ListDetectionTask and their callback."""
