"""Tencent VOD: ReviewAudioVideo, with its templates, uploads and events."""
