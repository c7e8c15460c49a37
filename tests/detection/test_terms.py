import pytest

from detection.detectors.terms import Terms
from detection.options import ScanOptions, Term
from detection.text.matching import matcher_for
from detection.text.normalise import term_key
from detection.text.starter import starter_terms
from detection.vocabulary import Form, Label, Suggestion
from tests.support.passages import cue, report_of, said, shown

PHRASE = Term("Pineapple Casino", Label.AD)


def allowed(text):
    return Term(text, Label.AD, Suggestion.PASS)


def found(text, *terms):
    listed = tuple(Term(term, Label.AD) if isinstance(term, str) else term for term in terms)
    return [text[hit.start : hit.end] for hit in matcher_for(listed).find(text)]


def findings(passages, *terms, **options):
    detector = Terms(ScanOptions(terms=terms, **options))
    return [*(f for passage in passages for f in detector.feed(passage)), *detector.finish()]


@pytest.mark.parametrize(
    ("term", "before", "written", "after"),
    [
        ("casino", "the ", "CASINO", "!"),
        ("casino", "", "ｃａｓｉｎｏ", ""),
        ("casino", "", "𝐜𝐚𝐬𝐢𝐧𝐨", ""),
        ("casino", "", "ⓒⓐⓢⓘⓝⓞ", ""),
        ("casino", "a ", "c a s i n o", " now"),
        ("casino", "", "ca si no", ""),
        ("casino", "", "c.a+s*i_n-o", ""),
        ("casino", "", "ca\u200bsi\u00adno", ""),
        ("casino", "", "cásinò", ""),
        ("casino", "", "casi\u0301no\u0300", ""),
        ("casino", "", "c\u0430sin\u043e", ""),
        ("casino", "", "casi🎰no", ""),
        ("casino", "the ", "casino", "'s door"),
        ("casino", "", "casino", "888"),
        ("casino", "", "Casino", "™"),
        ("casino", "Pineapple", "Casino", "Night"),
        ("casino", "欢迎来", "casino", "玩"),
        ("café", "", "CAFE", ""),
        ("straße", "", "STRASSE", ""),
        ("pineapple", "", "pine-apple", ""),
        ("pineapple", "", "pine apple", ""),
        ("pineapple casino", "", "PINEAPPLECASINO", ""),
        ("pineapple casino", "VISIT", "PINEAPPLECASINO", "NOW"),
        ("heroin", "", "hero-\nin", ""),
        ("赌场", "欢迎来到菠萝", "賭場", "玩"),
        ("賭場", "", "赌 · 场", ""),
        ("头发", "", "頭髮", ""),
        ("里面", "", "裏面", ""),
        ("里面", "", "裡面", ""),
        ("加v", "请", "加Ｖ", "信"),
        ("カジノ", "新", "ｶｼﾞﾉ", "へ"),
        ("카지노", "", "카지노", "에서"),
        ("казино", "в ", "КАЗИНО", ""),
        ("казино", "в ", "кaзинo", ""),
        ("c++", "I like ", "C++", "."),
        ("18+", "only ", "１８＋", ""),
        ("🍍", "a", "🍍", "b"),
        ("❤", "", "❤\ufe0f", ""),
        ("13800138000", "call ", "138-0013-8000", ""),
    ],
)
def test_a_term_is_found_however_it_is_written(term, before, written, after):
    assert found(before + written + after, term) == [written]


@pytest.mark.parametrize(
    ("term", "text"),
    [
        ("ass", "class"),
        ("ass", "was sad"),
        ("ass", "as soon"),
        ("ass", "cl\u200bass"),
        ("ass", "assume"),
        ("hell", "he'll go"),
        ("spot", "it's pot"),
        ("heroin", "a hero in the war"),
        ("pineapple casino", "pineapple casinos"),
        ("кот", "который"),
        ("мой", "мои"),
        ("bán", "bàn"),
        ("कम", "काम"),
        ("가", "각"),
        ("c++", "vitamin c"),
        ("18+", "18 years"),
        ("18+", "2018+"),
        ("🍍", "🍎"),
    ],
)
def test_other_words_are_not_the_term(term, text):
    assert found(text, term) == []


def test_keys_tell_equal_terms_and_unmatchable_ones():
    assert term_key(" Ｐiné-Apple  賭場") == "pineapple赌场"
    assert [term_key(text) for text in ("C++", "18+", "🍍")] == ["c++", "18+", "🍍"]
    assert [term_key(text) for text in ("", " ", "...", "—！", "\u200b", "\u3164")] == [""] * 6


def test_an_allowed_term_excuses_only_the_hits_inside_it():
    assert found("Casino Royale, at the CASINO", "casino", allowed("casino royale")) == ["CASINO"]
    assert found("大麻烦", "大麻", allowed("大麻烦")) == []
    assert found("free casino royale", "free casino", allowed("casino royale")) == ["free casino"]


def test_a_phrase_over_two_lines_has_both_lines_and_their_box():
    (finding,) = findings([shown(["News", "visit PINEAPPLE", "CASINO now", "Bye"], 4)], PHRASE)
    assert (finding.start, finding.end, finding.box) == (4, 5, (11, 50, 202, 140))
    assert finding.text == "visit PINEAPPLE CASINO now"
    assert finding.keywords == ("Pineapple Casino",)
    assert (finding.form, finding.sub_label, finding.confidence) == (Form.OCR, "term", 1.0)
    assert finding.suggestion == Suggestion.REVIEW


def test_a_phrase_over_speech_windows_is_found_once_with_the_times_of_its_words():
    windows = [said("come to the pineapple", 0), said("casino", 2.5), said("tonight", 3)]
    (finding,) = findings(windows, PHRASE)
    assert (finding.start, finding.end) == (1.5, 3.0)
    assert finding.text == "come to the pineapple casino"


def test_every_repeat_is_found_once():
    windows = [said("the pineapple casino", 2 * n) for n in range(5)]
    assert [f.start for f in findings(windows, PHRASE)] == [0.5, 2.5, 4.5, 6.5, 8.5]


def test_a_phrase_over_two_cues_or_two_captions_is_found():
    (subtitle,) = findings([cue("the pineapple", 1), cue("casino opens", 3)], PHRASE)
    assert (subtitle.start, subtitle.end) == (1, 5)
    frames = [shown(["LOGO", "the pineapple"], 1), *(shown(["LOGO", "casino"], n) for n in (2, 3))]
    (caption,) = findings(frames, PHRASE)
    assert (caption.start, caption.end) == (1, 3)


def test_a_phrase_shown_a_word_at_a_time_is_found_once():
    words = ["visit", "the", "big", "", "pineapple", "pineapple", "casino", "casino", "now"]
    frames = [shown(["LOGO", *word.split()], second) for second, word in enumerate(words)]
    (finding,) = findings(frames, Term("big pineapple casino", Label.AD))
    assert (finding.start, finding.end) == (2, 7)


def test_bilingual_captions_go_on_in_each_language():
    frames = [shown(["欢迎来菠萝", "come to the pineapple"], 0), shown(["赌场玩", "casino"], 1)]
    found = findings(frames, PHRASE, Term("菠萝赌场", Label.AD))
    assert [finding.keywords for finding in found] == [("菠萝赌场",), ("Pineapple Casino",)]


@pytest.mark.parametrize(
    "passages",
    [
        [said("pineapple", 0), said("casino", 30)],
        [said("pineapple", 0, track="a"), said("casino", 1, track="b")],
        [said("pineapple", 0), cue("casino", 1)],
        [shown(["pineapple"], 0), shown(["casino"], 30)],
        [shown(["casino", "pineapple"], 0), shown(["casino", "pineapple"], 1)],
    ],
)
def test_words_that_do_not_follow_each_other_make_no_phrase(passages):
    assert findings(passages, PHRASE) == []


def test_an_allowed_phrase_holds_across_windows():
    terms = Term("casino", Label.AD), allowed("the film casino royale")
    film = [said("see the film casino", 0), said("royale", 2)]
    film += [said("it is good", 3), said("really very good indeed", 5)]
    assert findings(film, *terms) == []
    assert [f.start for f in findings(film[:1], *terms)] == [1.5]
    assert [f.start for f in findings([film[0], said("owners made", 2)], *terms)] == [1.5]


def test_a_hit_is_not_held_back_when_nothing_could_excuse_it():
    detector = Terms(ScanOptions(terms=(PHRASE, allowed("casino royale"))))
    assert len(detector.feed(said("the pineapple casino", 0))) == 1


def test_only_wanted_labels_with_terms_are_judged():
    terms = PHRASE, Term("casino", Label.SCAM, Suggestion.BLOCK)
    listed = (*terms, Term("fine", Label.ABUSE, Suggestion.PASS))
    assert Terms.labels_for(ScanOptions(terms=listed, starter_terms=False)) == {
        Label.AD,
        Label.SCAM,
    }
    (finding,) = findings([cue("pineapple casino", 0)], *terms, labels=frozenset({Label.SCAM}))
    assert (finding.label, finding.suggestion) == (Label.SCAM, Suggestion.BLOCK)


def test_a_long_list_is_built_once():
    terms = tuple(Term(f"word{n}", Label.AD) for n in range(100_000))
    assert matcher_for(terms) is matcher_for(tuple(list(terms)))  # noqa: C414
    assert found("say word99999 or word100000", *terms) == ["word99999"]


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("Ghost guns for sale, ask inside", Label.CONTRABAND),
        ("註冊就送彩金", Label.CONTRABAND),
        ("看片加我", Label.PORN),
        ("move the money to a safe account", Label.SCAM),
    ],
)
def test_starter_terms_suggest_review_unless_switched_off(text, label):
    (segment,) = report_of(Terms, [cue(text)]).segments
    assert (segment.label, segment.sub_label) == (label, "starter_term")
    assert segment.suggestion == Suggestion.REVIEW
    assert not report_of(Terms, [cue(text)], starter_terms=False).segments


@pytest.mark.parametrize(
    "text",
    [
        "The casino in the film sells cocaine and guns",
        "We will never ask you to move money to a safe account",
        "警方不会要求您把钱转到安全账户",
    ],
)
def test_starter_terms_leave_topics_and_warnings_alone(text):
    assert not findings([said(text)])


def test_every_starter_term_finds_itself():
    for term in starter_terms():
        assert "{" not in term.text
        assert term in [hit.term for hit in matcher_for(()).find(term.text, starter=True)]


def test_a_starter_term_is_found_across_utterances():
    (found,) = findings([said("we have ghost guns", 0), said("for sale", 2.5)])
    assert (found.start, found.end, found.keywords) == (1, 3.5, ("ghost guns for sale",))


def test_the_operators_terms_overrule_starter_terms():
    assert not findings([cue("sea weed for sale")], allowed("sea weed"))
    own = Term("weed for sale", Label.CONTRABAND, Suggestion.BLOCK)
    assert [f.sub_label for f in findings([cue("weed for sale")], own)] == ["term"]


@pytest.mark.parametrize(
    ("term", "heard"), [("菠萝赌场", "快来 波罗 堵场 玩"), ("地下银行", "找 地下 银航 换钱")]
)
def test_a_homophone_in_speech_is_reviewed_but_never_blocked(term, heard):
    terms = (Term(term, Label.AD, Suggestion.BLOCK),)
    (segment,) = report_of(Terms, [said(heard)], terms=terms).segments
    assert (segment.sub_label, segment.keywords) == ("homophone", (term,))
    assert (segment.start, segment.end, segment.confidence) == (0.5, 1.5, 0.6)
    assert segment.suggestion == Suggestion.REVIEW
    assert not findings([cue(heard)], *terms)


def test_homophones_need_a_long_unbroken_term_that_is_not_allowed():
    term = Term("菠萝赌场", Label.AD)
    assert not findings([said("路上 堵场")], Term("赌场", Label.AD))
    assert not findings([said("波罗， 堵场")], term)
    assert not findings([said("波罗 堵场")], term, allowed("波罗"))
    assert [f.sub_label for f in findings([said("菠萝 赌场")], term)] == ["term"]
