"""Tencent's official SDKs against the real server, its workers and its models."""

import io
import json
import random
import re
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from PIL import Image
from qcloud_cos.cos_comm import CiDetectType
from tencentcloud.common.exception import TencentCloudSDKException

from detection.media.compose import write_clip
from tests.support.media import SPOKEN_TERM, TERM, Video, card, planted, write_media
from tests.support.server import wait_for
from tests.vendors.tencent_support import Account

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def api(server):
    """The preset has no label for adverts, so the planted term stands for a terror one."""
    with server.api(f"tencent-{uuid.uuid4().hex[:8]}") as api:
        api.add_term(TERM, "terror")
        yield api


@pytest.fixture(scope="module")
def account(server, api):
    return Account.of_server(server, api)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """The term is spoken near the start, and shown from 1 s to 2 s."""
    scenes = [("", 1), (TERM.upper(), 1), ("", 1)]
    path = tmp_path_factory.mktemp("tencent") / "clip.mp4"
    return write_clip(path, scenes, sound=SPOKEN_TERM, size=(320, 176))


@pytest.fixture
def run_snippet(account, clip, monkeypatch, capsys):
    def run(page):
        (code,) = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
        monkeypatch.chdir(clip.parent)
        monkeypatch.setenv("SCREENROOM_HOST", account.host)
        monkeypatch.setenv("ACCESS_KEY", account.access_key)
        monkeypatch.setenv("SECRET_KEY", account.secret_key)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        names = {}
        exec(code, names)
        return capsys.readouterr().out.strip(), names

    return run


def size_of(account, url):
    return Image.open(io.BytesIO(account.web.get(url).content)).size


def test_the_vod_pages_snippet_finds_the_term_and_a_decision_follows(run_snippet, account, api):
    printed, names = run_snippet("moving-from-tencent-vod.md")
    review = account.review(names["task_id"])
    assert (printed, review["Message"], review["Output"]["Label"]) == (
        "review",
        "SUCCESS",
        "Terror",
    )
    found = {each["Form"]: each for each in review["Output"]["SegmentSet"]}
    shown, spoken = found["OCR"], found["ASR"]
    assert (shown["StartTimeOffset"], shown["EndTimeOffset"]) == (1, 2)
    assert (shown["KeywordSet"], len(shown["AreaCoordSet"])) == ([TERM], 4)
    assert TERM in shown["Text"].lower()
    assert TERM in spoken["Text"].lower()
    assert size_of(account, shown["Url"]) == (320, 176)
    assert len(account.web.get(review["Output"]["SegmentSetFileUrl"]).json()) == 2

    (task,) = api.get("/tasks", params={"origin": "tencent_vod", "name": "clip"}).json()["results"]
    api.post(f"/tasks/{task['id']}/decision", json={"decision": "block"}).raise_for_status()
    assert account.review(names["task_id"])["Output"]["Suggestion"] == "block"


def test_the_ci_pages_snippet_finds_the_term_in_snapshots_and_sound(run_snippet, account):
    _, names = run_snippet("moving-from-tencent-ci.md")
    job = names["job"]
    assert (job["State"], job["TerrorismInfo"]) == ("Success", {"HitFlag": "2", "Count": "1"})
    assert [each["TerrorismInfo"]["HitFlag"] for each in job["Snapshot"][:3]] == ["0", "2", "0"]
    snapshot, (section,) = job["Snapshot"][1], job["AudioSection"]
    assert (snapshot["SnapshotTime"], TERM in snapshot["Text"].lower()) == ("1000", True)
    assert snapshot["TerrorismInfo"]["OcrResults"][0]["Keywords"] == [TERM]
    assert size_of(account, job["Snapshot"][0]["Url"]) == (320, 176)
    assert (section["TerrorismInfo"]["Keywords"], TERM in section["Text"].lower()) == ([TERM], True)


def test_a_pulled_playlist_and_its_cover_are_reviewed_and_pushed(account, site, tmp_path):
    stream = write_media(tmp_path / "a.ts", Video(scenes=planted()[:2])).read_bytes()
    card(TERM.upper()).save(tmp_path / "cover.png")
    site.routes |= {
        "/a.m3u8": (200, {}, b"#EXTM3U\n#EXTINF:2,\n1.ts\n#EXTINF:2,\n2.ts\n#EXT-X-ENDLIST\n"),
        "/1.ts": (200, {}, stream[: 188 * 20]),
        "/2.ts": (200, {}, stream[188 * 20 :]),
        "/cover.png": (200, {}, (tmp_path / "cover.png").read_bytes()),
        "/hook": (200, {}, b""),
    }
    definition = account.call("CreateReviewTemplate", Labels=["Terror"])["Definition"]
    review = {"Definition": definition, "ReviewContents": ["Media", "Cover"]}
    account.call("CreateProcedureTemplate", Name="pulled", ReviewAudioVideoTask=review)
    account.call("ModifyEventConfig", Mode="PUSH", NotificationUrl=site.url + "/hook", SignKey="k")
    urls = {"MediaUrl": site.url + "/a.m3u8", "CoverUrl": site.url + "/cover.png"}
    account.call("PullUpload", Procedure="pulled", **urls)

    def events():
        sent = [json.loads(each.body) for each in site.received if each.path == "/hook"]
        return len(sent) == 2 and {event["EventType"]: event for event in sent}

    pushed = wait_for(events, what="two events")
    pull = pushed["PullComplete"]["PullCompleteEvent"]
    event = pushed["ReviewAudioVideoComplete"]["ReviewAudioVideoCompleteEvent"]
    assert (pull["ReviewAudioVideoTaskId"], pull["MediaBasicInfo"]["Type"]) == (
        event["TaskId"],
        "ts",
    )
    (shown,) = event["Output"]["SegmentSet"]
    assert shown["StartTimeOffset"] == pytest.approx(2, abs=0.3)
    assert event["Output"]["CoverReviewResult"]["SegmentSet"][0]["KeywordSet"] == [TERM]


def test_one_of_many_requests_with_a_session_id_wins_and_its_event_is_pulled(account):
    account.call("ModifyEventConfig", Mode="PULL")
    request = {"FileId": account.upload(b"<html>"), "SessionId": "race"}

    def attempt(mode):
        try:
            return account.call("ReviewAudioVideo", account.vod_client(*mode), **request)["TaskId"]
        except TencentCloudSDKException as error:
            return error.code

    modes = [(verb, sign) for verb in ("GET", "POST") for sign in (None, "HmacSHA1", "HmacSHA256")]
    with ThreadPoolExecutor(len(modes)) as pool:
        task_id, *refusals = sorted(pool.map(attempt, modes))
    assert refusals == ["InvalidParameterValue.SessionId"] * 5

    (event,) = wait_for(lambda: account.call("PullEvents")["EventSet"], what="the event")
    review = event["ReviewAudioVideoCompleteEvent"]
    assert (review["TaskId"], review["ErrCodeExt"]) == (
        task_id,
        "SourceFileError.ContentUnsupported",
    )
    account.call("ConfirmEvents", EventHandles=[event["EventHandle"]])


def test_a_large_file_goes_up_in_resumed_parts_and_comes_down_in_ranges(account, tmp_path):
    content, key, bucket = random.Random(0).randbytes(3_200_000), "大 file+1.bin", "big-1250000000"
    (tmp_path / "up").write_bytes(content)
    cos = account.cos_client(bucket_in_host=True)
    upload_id = cos.create_multipart_upload(bucket, key, Metadata={"x-cos-meta-a": "七"})[
        "UploadId"
    ]
    cos.upload_part(bucket, key, content[: 1024**2], 1, upload_id)

    assert cos.upload_file(bucket, key, tmp_path / "up", EnableMD5=True)["ETag"].endswith('-4"')
    assert "Upload" not in cos.list_multipart_uploads(bucket)
    down = str(tmp_path / "down")
    cos.download_file(bucket, key, down, PartSize=1, DumpRecordDir=str(tmp_path))
    assert Path(down).read_bytes() == content
    head = {name.lower(): value for name, value in cos.head_object(bucket, key).items()}
    assert head["x-cos-meta-a"].encode("latin-1").decode() == "七"
    assert not cos.object_exists(bucket, "other")

    account.cos.put_object(bucket, iter([b"no stated ", b"length"]), key)
    link = account.cos.get_presigned_download_url(bucket, key)
    assert account.web.get(link).content == b"no stated length"


def test_a_url_is_sampled_evenly_and_called_back_in_detail(account, site, clip):
    site.routes |= {"/clip.mp4": (200, {}, clip.read_bytes()), "/hook": (200, {}, b"")}
    job_id = account.submit(
        None,
        Url=site.url + "/clip.mp4",
        DetectType=CiDetectType.TERRORIST | CiDetectType.POLITICS,
        Mode="Average",
        Count=3,
        Callback=site.url + "/hook",
        CallbackVersion="Detail",
    )
    (sent,) = wait_for(lambda: [r for r in site.received if r.path == "/hook"], what="the callback")
    job = json.loads(sent.body)["JobsDetail"]
    assert (job["JobId"], job["SnapshotCount"], job["AudioSection"]) == (job_id, 3, [])
    assert (job["Result"], job["TerrorismInfo"]) == (2, {"HitFlag": 2, "Count": 1})
    # The project has no terms or faces for it, so it must not read as clean.
    assert job["PoliticsInfo"] == {"HitFlag": 2, "Count": 0}
    assert "politics" in job["Message"]
