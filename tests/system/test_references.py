import numpy as np
from PIL import Image, ImageOps


def blotches(seed):
    grid = np.random.default_rng(seed).integers(0, 256, (9, 12, 3), np.uint8)
    return Image.fromarray(grid).resize((400, 300))


def test_a_blocked_picture_is_found_again_until_it_leaves_the_bank(live_api, tmp_path):
    blotches(0).save(tmp_path / "first.png")
    ImageOps.mirror(blotches(0)).resize((300, 225)).save(tmp_path / "again.jpg", quality=50)
    fields = {"forms": "image", "labels": "contraband"}
    first = live_api.wait(live_api.upload(tmp_path / "first.png", **fields))
    entry = {
        "task": first["id"],
        "name": "Moon rocks",
        "label": "contraband",
        "suggestion": "block",
    }

    added = live_api.post("/known-media", json=entry).raise_for_status().json()
    again = live_api.wait(live_api.upload(tmp_path / "again.jpg", **fields))

    assert again["suggestion"] == "block"
    assert [segment["keywords"] for segment in again["segments"]] == [["Moon rocks"]]
    assert live_api.get("/known-faces").json()["results"] == []
    assert live_api.delete(f"/known-media/{added['id']}").status_code == 204
    assert live_api.wait(live_api.upload(tmp_path / "again.jpg", **fields))["segments"] == []


def test_a_reference_that_could_never_match_is_refused_with_the_cause(live_api, tmp_path):
    Image.new("RGB", (200, 200)).save(tmp_path / "black.png")
    form = {"data": {"name": "x", "label": "ad"}}
    form["files"] = {"file": (tmp_path / "black.png").read_bytes()}

    assert live_api.post("/known-media", **form).json()["error"]["code"] == "nothing_distinctive"
    assert live_api.post("/known-faces", **form).json()["error"]["code"] == "no_face"
