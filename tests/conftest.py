import os

os.environ.setdefault("SCREENROOM_MODEL_NUDITY", "open-nsfw")
os.environ.setdefault("SCREENROOM_MODEL_SOUNDS", "off")
