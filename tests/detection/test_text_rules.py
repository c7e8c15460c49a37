import pytest

from detection import Label, Suggestion, Term
from detection.detectors.contacts import Contacts
from detection.detectors.flood import Flood
from tests.support.passages import cue, report_of, said, shown


def allowing(text):
    return (Term(text, Label.AD, Suggestion.PASS),)


@pytest.mark.parametrize(
    ("text", "kind", "contact"),
    [
        ("Add me on WhatsApp +1 555 010 0199", "messenger", "WhatsApp +1 555 010 0199"),
        ("Join our Telegram: @pineapple_deals", "messenger", "Telegram: @pineapple_deals"),
        ("join us at t.me/pineapples", "messenger", "t.me/pineapples"),
        ("想要的加我微信：boluo888", "messenger", "微信：boluo888"),
        ("加ＱＱ群１２３４５６７８", "messenger", "ＱＱ群１２３４５６７８"),
        ("加我薇信 幺三八零零幺三八", "messenger", "薇信 幺三八零零幺三八"),
        ("Visit www.shop.example for cheap watches!", "link", "www.shop.example"),
        ("order now at pineapple dot com", "link", "pineapple dot com"),
        ("點擊shop.example領取優惠", "link", "shop.example"),
        ("Call now: (555) 010-0199", "phone", "(555) 010-0199"),
        (
            "for a free quote call five five five oh one double nine four",
            "phone",
            "five five five oh one double nine four",
        ),
        ("全场特价，请拨打四零零八八八六六六六", "phone", "四零零八八八六六六六"),
    ],
)
def test_a_solicited_contact_is_an_advert(text, kind, contact):
    (segment,) = report_of(Contacts, [cue(text)]).segments
    assert (segment.label, segment.sub_label, segment.keywords) == (Label.AD, kind, (contact,))
    assert segment.suggestion == Suggestion.REVIEW


@pytest.mark.parametrize(
    "text",
    [
        "555-010-0199",
        "Call me on 555 010 0199 when you are free",
        "Feel free to call 555 010 0199",
        "For more information visit https://www.space.example/news",
        "酒店的电话是010-88886666，您可以联系前台",
        "我用微信付的款，订单号是12345678",
        "I read it on Telegram yesterday",
        "Order now, as 1,250,000 were sold by 2026-12-21 10:30",
    ],
)
def test_a_contact_alone_is_no_advert(text):
    assert not report_of(Contacts, [cue(text)]).segments


def test_the_number_may_follow_in_the_next_utterance():
    talk = [said("nice day so order now", 0), said("five five five oh one nine nine", 3)]
    (segment,) = report_of(Contacts, talk).segments
    assert (segment.start, segment.end) == (1.5, 6.5)
    assert not report_of(Contacts, [talk[0], said(talk[1].text, 60)]).segments


def test_an_allowed_contact_is_excused():
    advert = [shown(["Buy now", "www.shop.example"])]
    assert report_of(Contacts, advert).segments[0].box == (10, 0, 201, 90)
    assert not report_of(Contacts, advert, terms=allowing("shop.example")).segments
    longer = [cue("Buy now https://www.shop.example/sale.html")]
    assert not report_of(Contacts, longer, terms=allowing("shop.example")).segments


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("spam spam SPAM spam, spam spam spam", "repetition"),
        ("a" * 30, "repetition"),
        ("顶一下顶一下顶一下顶一下顶一下", "repetition"),
        ("6" * 20, "repetition"),
        ("🍍" * 20, "repetition"),
        ("follow my page\n" * 5, "repetition"),
        ("asdfghjkl qwertyuiop", "mashing"),
        ("sdkjfhskdjfh skjdfhksjdhf", "mashing"),
    ],
)
def test_flooding_is_flagged(text, kind):
    assert [s.sub_label for s in report_of(Flood, [cue(text)]).segments] == [kind]


@pytest.mark.parametrize(
    "text",
    [
        "no no no no no",
        "that was sooooooooooooooooo good and I would go again any day",
        "Contents " + "." * 40 + " 3",
        "=" * 40,
        "─" * 40,
        "1000000000000000000000",
        "0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0 0.0",
        "strengths and rhythms",
        "Geschichtsschreibung Angstschweiß",
        "a QWERTY keyboard",
        "https://video.example/watch?v=xkcdqwrtzpsdfghj",
    ],
)
def test_emphasis_and_layout_are_no_flood(text):
    assert not report_of(Flood, [cue(text)]).segments


def test_a_caption_that_stays_on_screen_is_no_flood():
    frames = [shown(["Welcome to the show"], second) for second in range(30)]
    assert not report_of(Flood, frames).segments


def test_speech_floods_by_phrases_and_not_by_laughter():
    again = [said("come to my room", 3 * n) for n in range(6)]
    (segment,) = report_of(Flood, again).segments
    assert (segment.start, segment.end) == (0, 17)
    assert report_of(Flood, [said("come to my room " * 5)]).segments
    assert not report_of(Flood, again, terms=allowing("come to my room")).segments
    assert not report_of(Flood, [said("ha " * 30), said("哈" * 30, 20)]).segments
    assert not report_of(Flood, [said("thank you", 2 * n) for n in range(9)]).segments
