import csv
import datetime
import io

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tasks_api.actions.audit import SYSTEM
from tasks_api.actions.terms import save_term
from tasks_api.models import AuditEntry, Term

TABLE = "term,label,suggestion\n菠萝赌场,ad,block\nmoon rocks,contraband,review\n"
ROWS = [("菠萝赌场", "ad", "block"), ("moon rocks", "contraband", "review")]
AWKWARD = [
    *("=1+1", "+86 138", "-cash", "@dealer", "'=quoted", "'tis", "007", "1e5", "a,=cmd", "x;y"),
    *('say "hi"', '"quoted"', "# note", "#hashtag", "term", "keyword", "tab\there", "_x0041_"),
    *("赌场，博彩、彩票", "🍍", "bell\x07s", "sep=", "#NAME?", "TRUE", "_x005F_b"),
]


def send(api, content, name="terms.csv", **fields):
    raw = content.encode() if isinstance(content, str) else content
    form = {"file": SimpleUploadedFile(name, raw), **fields}
    return api.post("/api/v1/terms/import", form, format="multipart")


def stored(*fields):
    fields = fields or ("text", "label", "suggestion")
    return list(Term.objects.order_by("id").values_list(*fields, flat=len(fields) == 1))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(TABLE.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "gbk")),
        TABLE.replace(",", ";").replace("\n", "\r\n"),
        TABLE.replace(",", "\t").replace("\n", "\r"),
        "sep=;\n" + TABLE.replace(",", ";"),
        "Keywords,,\n,,\n" + TABLE.replace("\n", "\n,,\n\n"),
        "Suggestion, Notes, TERM ,Label\nBLOCK,x,菠萝赌场,Ad\n,,moon rocks, Contraband\n",
        "关键词，分类，处理\n菠萝赌场，广告，拦截\nmoon rocks，违禁，审核\n".encode("gbk"),
        TABLE.partition("\n")[2],
        "Our list\n" + TABLE.partition("\n")[2],
        TABLE + TABLE,
        workbook(
            Terms=[["Our list"], [], [None, "Term", "Label", "Action"], *([None, *r] for r in ROWS)]
        ),
        workbook(Terms=ROWS),
        workbook(
            About=[["Kept by the night shift"]], Terms=[["term", "label", "suggestion"], *ROWS]
        ),
    ],
    ids=range(17),
)
def test_a_table_is_read_however_it_was_saved(api, content):
    assert send(api, content).json()["added"] == 2
    assert stored() == ROWS


@pytest.mark.parametrize(
    ("encoding", "name", "words"),
    [
        ("gbk", "GBK", ["赌场"]),
        ("gbk", "GBK", ["賭場", "線上博彩"]),
        ("gbk", "GBK", ["加微信", "代开发票", "casino"]),
        ("cp932", "Shift-JIS", ["カジノ"]),
        ("cp932", "Shift-JIS", ["詐欺", "賭博", "表示"]),
        ("big5", "Big5", ["線上賭場", "加我好友"]),
        ("cp1252", "Windows-1252", ["café", "Glücksspiel"]),
    ],
)
def test_the_code_page_of_a_short_list_is_recognised(api, encoding, name, words):
    answer = send(api, "\r\n".join(words).encode(encoding), "terms.txt", label="ad").json()
    assert (answer["read_as"], stored("text")) == (name, words)


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("euc-kr", "카지노"), ("cp1251", "казино"), ("euc-jp", "カジノ"), ("cp1250", "pożyczka")],
)
def test_a_code_page_in_doubt_is_asked_for(api, encoding, word):
    error = send(api, word.encode(encoding), label="ad").json()["error"]
    assert (error["code"], list(error["fields"])) == ("ambiguous_encoding", ["encoding"])
    send(api, word.encode(encoding), label="ad", encoding=encoding)
    assert stored("text") == [word]


def test_a_header_settles_a_code_page_in_doubt(api):
    answer = send(api, "词库导出\n\n敏感词;分类\n芒果彩票;广告\n".encode("gbk")).json()
    assert (answer["read_as"], stored("text")) == ("GBK", ["芒果彩票"])


@pytest.mark.parametrize(
    ("content", "fields", "terms"),
    [
        ("casino\n\n# ours\n#bet\nwin, win\nword\n", {}, ["casino", "#bet", "win, win", "word"]),
        ('Our list\nKeyword\ncasino,,\n"win, win",,\n', {}, ["casino", "win, win"]),
        ("casino\nword\npoker\n", {}, ["casino", "word", "poker"]),
        ("赌场、博彩，casino", {"layout": "separated"}, ["赌场", "博彩", "casino"]),
        ("one, two, three", {"layout": "lines"}, ["one, two, three"]),
        (workbook(One=[[888], [1.5], [" 007 "]]), {}, ["888", "1.5", "007"]),
    ],
    ids=range(6),
)
def test_a_plain_list_takes_the_label_that_is_given(api, content, fields, terms):
    send(api, content, label="scam", **fields)
    assert stored("text", "label") == [(term, "scam") for term in terms]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("casino, poker, bet", "Line 1 may be one phrase or several values"),
        ("casino;ours\npoker;theirs", "Line 1 may be one phrase"),
        ("term,label\ncasino,ad\npoker,gambling\n", "Line 3: “gambling” is not one of porn"),
        ("term,action\ncasino,ban\n", "Line 2: “ban” is not one of pass, review, block"),
        ("term,label\nwin, win,ad\n", "Line 2 has more values"),
        ('term,label\n"casino,ad\npoker,ad\n', "Line 2 is not valid CSV"),
        ("term,keyword,label\na,b,ad\n", "the columns term, keyword mean the same"),
        ("term,action\ncasino,block\nCASINO,pass\n", "Line 2 and Line 3 give “CASINO” different"),
        ("term,label\n,ad\n...,ad\n", "Line 2: the term is missing.\nLine 3: “...” has nothing"),
        ("x" * 201, "longer than 200"),
        ("term,label\n", "holds no terms"),
        ("菠萝赌场\n博彩\n".encode() + b"caf\xe9", "Line 3 is not UTF-8"),
        (
            workbook(A=[["a"], [datetime.date(2001, 9, 11)]]),
            "Row 2 of “A”: a spreadsheet has turned",
        ),
        (workbook(A=[["=B1"]]), "(=B1)"),
        (workbook(A=[["a"]], B=[["b"]]), "the sheets A, B, and none has a header"),
        (workbook(A=[["a", "b"]]), "Row 1 of “A” has several values"),
        (workbook(A=[["a"]])[:900], "not an XLSX workbook"),
        (b"\xd0\xcf\x11\xe0 old", "XLS workbook"),
    ],
    ids=range(18),
)
def test_a_file_in_doubt_is_refused_whole_with_the_cause(api, content, cause):
    response = send(api, content, label="ad")
    assert response.status_code == 400
    assert cause in response.json()["error"]["message"]
    assert stored() == []


def test_a_number_that_a_spreadsheet_shortened_is_pointed_out(api):
    [note] = send(api, "casino\n8.61381E+12\n", label="ad").json()["notes"]
    assert note.startswith("Line 2: a spreadsheet seems to have changed")


def test_rows_without_a_label_need_one(api):
    assert "“casino” has no label" in send(api, "casino").json()["error"]["message"]


def test_an_import_adds_and_updates_and_replaces_only_its_own_lists(api, other_api):
    send(api, "casino\npoker\nbingo", label="ad")
    send(api, "casino", label="ad", list="other")
    send(other_api, "poker", label="ad")
    before = stored()
    file = "Today\nterm,action\ncasino,block\nbingo,\nlotto,\nLOTTO,"
    answer = {"added": 1, "updated": 1, "unchanged": 1, "removed": 1, "repeats": 1}
    answer |= {"lists": ["default"], "read_as": "UTF-8"}
    answer["notes"] = ["Line 1 was taken for a title or a comment: “Today”."]

    assert send(api, file, label="ad", replace=True, dry_run=True).json() == answer
    assert stored() == before
    assert send(api, file, label="ad", replace=True).json() == answer

    assert stored("text", "suggestion", "list_name") == [
        ("casino", "block", "default"),
        ("bingo", "review", "default"),
        ("casino", "review", "other"),
        ("poker", "review", "default"),
        ("lotto", "review", "default"),
    ]
    assert AuditEntry.objects.filter(action="terms.imported").last().details["removed"] == 1


@pytest.fixture
def awkward(project):
    for number, text in enumerate(AWKWARD):
        term = {"label": ("ad", "scam")[number % 2]}
        term |= {"suggestion": ("pass", "review", "block")[number % 3]}
        term |= {"list_name": ("default", "=my, list;=1", "100% 词", "ad")[number % 4]}
        save_term(project, text, **term, actor=SYSTEM)


@pytest.mark.parametrize("file_format", ["csv", "xlsx", "txt"])
def test_an_export_imports_as_it_was(api, other_api, awkward, file_format):
    fields = ("text", "label", "suggestion", "list_name")
    before = sorted(stored(*fields))
    file = api.get("/api/v1/terms/export", {"format": file_format}).content
    assert send(api, file).json()["unchanged"] == len(AWKWARD)
    assert b"cash" not in other_api.get("/api/v1/terms/export").content
    Term.objects.all().delete()
    send(api, file)
    assert sorted(stored(*fields)) == before


def test_no_cell_of_an_export_is_a_formula(api, awkward):
    def export(file_format):
        return api.get("/api/v1/terms/export", {"format": file_format}).content

    sheet = openpyxl.load_workbook(io.BytesIO(export("xlsx"))).active
    assert {cell.data_type for row in sheet.iter_rows() for cell in row} == {"s"}
    for file_format, delimiter in [("csv", ","), ("txt", ","), ("txt", ";"), ("txt", "\t")]:
        rows = csv.reader(io.StringIO(export(file_format).decode("utf-8-sig")), delimiter=delimiter)
        assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))]
