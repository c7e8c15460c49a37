import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from detection import CheckStatus, Form, Label, OptionError, ScanOptions, Suggestion, Term, models
from detection.adapters import Adapter
from detection.detectors.text_model import TextModel
from detection.models.slots.text import TEXT
from detection.models.sources import source_of
from detection.models.text_network import TextNetwork
from detection.text.windows import contexts, sentences
from detection.texts import judge_texts
from tests.support.passages import report_of, said, shown

THREAT = "I am going to find you and cut your throat"
SMALL_TALK = (
    "we took the early train to the coast and had lunch by the harbour and later on we walked "
    "along the beach for a while and looked at the boats until it started to rain "
)
SENTIMENT = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"


def verdict(text, **options):
    return judge_texts([text], ScanOptions(**options))[0]


def model_coverage(judged):
    return next(entry for entry in judged.coverage if entry.check == "text_model")


@pytest.mark.parametrize(
    ("text", "label"),
    [
        (THREAT, Label.TERROR),
        (THREAT.upper(), Label.TERROR),
        ("你再敢來我就拿刀砍死你", Label.TERROR),
        ("you are a stupid worthless idiot", Label.ABUSE),
        ("你这个没用的蠢货", Label.ABUSE),
        ("this is the police you must move your savings to our secure account today", Label.SCAM),
        ("我是公安局的你涉嫌洗钱马上把存款转过来接受审查", Label.SCAM),
        ("selling pure cocaine with fast discreet delivery", Label.CONTRABAND),
        ("please subscribe to my channel and check out my new video", Label.AD),
    ],
)
def test_the_heads_flag_for_review_and_never_block(text, label):
    segments = report_of(TextModel, [said(text)]).segments
    assert label in {segment.label for segment in segments}
    assert {segment.suggestion for segment in segments} == {Suggestion.REVIEW}


@pytest.mark.parametrize(
    "text",
    [
        *("Page 3", "Good morning", "THE END", "00:12:31", "NASA", "CAM 2 REC", "谢谢观看", ""),
        *("🙂", "\ud83d", "\x00", "Sale ends", "Black Friday", "My number is 555 010 0199"),
        "Good morning, this is your bank. Your new card was posted today. Anything else?",
        "您好，这里是银行客服，请问您要办理什么业务？",
        "This headache is killing me",
        SMALL_TALK,
    ],
)
def test_harmless_text_passes(text):
    judged = verdict(text)
    assert judged.suggestion == Suggestion.PASS
    assert {entry.status for entry in judged.coverage} == {CheckStatus.DONE}
    assert {Label.ABUSE, Label.SCAM, Label.FLOOD} <= set(judged.scores)


def test_one_sentence_of_a_long_transcript_is_found_at_its_own_time():
    before = f"{SMALL_TALK.strip()}. It was a good day. "
    (segment,) = report_of(
        TextModel, [said(f"{before}{THREAT}. {SMALL_TALK}")], labels={Label.TERROR}
    ).segments
    assert (segment.start, segment.text) == (len(before.split()) / 2, f"{THREAT}.")


@pytest.mark.parametrize("words_before", [0, 31, 34, 36, 70])
def test_a_threat_is_located_in_speech_without_punctuation(words_before):
    before = " ".join((SMALL_TALK * 2).split()[:words_before])
    talk = said(f"{before} {THREAT} {SMALL_TALK}")
    (segment,) = report_of(TextModel, [talk], labels={Label.TERROR}).segments
    start = words_before / 2
    assert start - 4.5 <= segment.start < segment.end <= start + len(THREAT.split()) / 2 + 4.5
    assert "and cut" in segment.text


def test_a_sentence_is_read_across_a_pause_and_across_lines():
    halves = ["I am going to cut", "your throat tonight"]
    talk = [said(halves[0], 0), said(halves[1], 3)]
    assert report_of(TextModel, talk, labels={Label.TERROR}).segments
    assert report_of(TextModel, [shown(halves)], labels={Label.TERROR}).segments


def test_screen_text_gets_the_box_of_its_line_and_is_judged_once(monkeypatch):
    models.load(TEXT)
    run, given = TextNetwork.run, []
    monkeypatch.setattr(TextNetwork, "run", lambda *a: given.append(a[1]) or run(*a))
    frames = [shown(["Evening news", THREAT, f"12:00:{n:02}"], n) for n in range(10)]
    (segment,) = report_of(TextModel, frames, labels={Label.TERROR}).segments
    assert (segment.start, segment.end, segment.box) == (0, 10, (11, 50, 201, 90))
    assert len(given) == len(set(given)) == 3


@pytest.mark.parametrize("text", [SMALL_TALK * 9, "字" * 500, "x" * 5000, "One. Two! 三。" * 40])
def test_windows_leave_nothing_out(text):
    parts = sentences(text)
    for windows in (parts, contexts(text, parts)):
        covered = {n for window in windows for n in range(window.start, window.end)}
        assert all(n in covered for n, character in enumerate(text) if character != " ")
        assert max(window.end - window.start for window in windows) <= 480


@pytest.mark.parametrize(
    "text",
    [
        "Je vais te retrouver demain matin à la gare",
        "Завтра я пойду на вокзал",
        "明日は駅で会いましょう",
    ],
)
def test_other_languages_get_terms_and_a_gap(text):
    judged = verdict(text)
    assert (judged.suggestion, model_coverage(judged).status) == ("pass", "partial")
    assert "No model judged" in model_coverage(judged).reason
    assert verdict(text, labels=frozenset({Label.ABUSE})).suggestion == Suggestion.REVIEW
    assert verdict(text, terms=(Term(text[-2:] if "会" in text else text, Label.AD),)).keywords


def test_a_foreign_sentence_does_not_hide_the_next():
    judged = verdict(f"Je vais te retrouver demain matin à la gare. {THREAT}")
    assert (judged.suggestion, model_coverage(judged).status) == ("review", "partial")


def test_speech_in_another_language_leaves_a_gap_at_its_time():
    talk = [said("good morning", 0, language="en"), said("guten Morgen", 20, language="de")]
    assert model_coverage(report_of(TextModel, talk)).gaps == ((20, 21),)


def test_a_pass_term_excuses_the_heads():
    title = "I Will Kill You All"
    terms = (Term(title, Label.TERROR, Suggestion.PASS),)
    assert verdict(f"Now showing. {title}").suggestion == Suggestion.REVIEW
    assert verdict(f"Now showing. {title}", terms=terms).suggestion == Suggestion.PASS
    assert verdict(f"{title}. {THREAT}", terms=terms).suggestion == Suggestion.REVIEW


def test_an_adapter_corrects_a_score_by_its_features():
    options = ScanOptions(labels=frozenset({Label.AD}))
    (finding,) = TextModel(options).feed(said("the pineapples are ripe"))
    assert "MiniLM" in finding.model
    assert "heads-" in finding.model
    adapter = Adapter(Label.AD, finding.model, "1", 0, -8, tuple(10 * finding.features))
    texts = ["the pineapples are ripe", "the train is late"]
    verdicts = judge_texts(texts, ScanOptions(adapters=(adapter,)))
    assert [judged.suggestion for judged in verdicts] == ["review", "pass"]


def test_threads_agree_with_one_thread():
    texts = [THREAT, "hello there my friend", "今天天气很好"]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(verdict, texts * 3)) == judge_texts(texts, ScanOptions()) * 3


def test_texts_need_no_other_model_and_no_other_required_check():
    script = (
        "import sys; from detection import ScanOptions; from detection.models import loading;"
        "from detection.texts import judge_texts;"
        "options = ScanOptions(required_checks=frozenset({'nudity', 'speech', 'text_model'}));"
        "print(judge_texts(['good day to you'], options)[0].suggestion, len(loading._loaded),"
        "'torch' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["pass", "1", "False"], done.stderr


def test_wrong_arguments_are_named():
    with pytest.raises(OptionError, match="texts"):
        judge_texts("one text", ScanOptions())
    with pytest.raises(OptionError, match="form"):
        judge_texts(["text"], ScanOptions(), form=Form.IMAGE)


def test_terms_still_apply_with_the_model_off(monkeypatch):
    monkeypatch.setenv(TEXT.variable, "off")
    judged = verdict("pineapple casino", terms=(Term("casino", Label.AD, Suggestion.BLOCK),))
    assert (judged.suggestion, judged.keywords) == ("block", ("casino",))
    assert model_coverage(judged).status == CheckStatus.UNAVAILABLE


@pytest.fixture
def own_classifier(monkeypatch):
    monkeypatch.setenv(TEXT.variable, SENTIMENT)
    monkeypatch.setenv("SCREENROOM_CLASSES_TEXT", "abuse=negative")
    (status,) = models.prepare_models([TEXT])
    assert status.state == "ready", status.detail
    return source_of(TEXT).path


@pytest.fixture
def onnx_file(own_classifier, tmp_path, monkeypatch):
    path = tmp_path / "我的 model.onnx"
    path.symlink_to(own_classifier / "model.onnx")
    (tmp_path / "tokenizer.json").symlink_to(own_classifier / "tokenizer.json")
    monkeypatch.setenv(TEXT.variable, str(path))
    monkeypatch.delenv("SCREENROOM_CLASSES_TEXT")
    return path


def test_a_classifier_from_the_hub_judges_only_its_own_labels(own_classifier):
    bad, good = verdict("What a dreadful, boring film."), verdict("What a lovely film.")
    assert bad.scores[Label.ABUSE] > 0.99
    assert good.scores[Label.ABUSE] < 0.01
    assert (bad.segments[0].model, model_coverage(bad).labels) == (SENTIMENT, (Label.ABUSE,))
    assert verdict("What a lovely film.", labels={Label.TERROR}).suggestion == Suggestion.REVIEW


def test_an_onnx_classifier_is_read_by_its_label_map(onnx_file):
    onnx_file.with_suffix(".json").write_text(json.dumps({"labels": ["Spam", "ham"]}), "utf-16")
    (segment,) = verdict("What a dreadful, boring film.").segments
    assert (segment.label, segment.model) == (Label.AD, onnx_file.name)


@pytest.mark.parametrize(
    ("classes", "cause"),
    [("", "set SCREENROOM_CLASSES_TEXT"), ("abuse=c", "names c"), ("rude=a", "takes pairs")],
)
def test_a_classifier_whose_classes_mean_nothing_is_refused(onnx_file, monkeypatch, classes, cause):
    onnx_file.with_suffix(".json").write_text(json.dumps({"labels": ["a", "b"]}))
    monkeypatch.setenv("SCREENROOM_CLASSES_TEXT", classes)
    with pytest.raises(models.ModelBroken, match=cause):
        models.load(TEXT)
    assert model_coverage(verdict("hello there")).forces_review
