import pytest

from detection.training.examples import ExampleError, read_examples

ROWS = [("text", "label"), ("你好, world", "none"), ('Say "hi"\nagain', "Abuse")]
EXPECTED = [("你好, world", {"none"}), ('Say "hi"\nagain', {"abuse"})]


def table(delimiter=",", rows=ROWS):
    quoted = ([f'"{cell.replace(chr(34), chr(34) * 2)}"' for cell in row] for row in rows)
    return "".join(delimiter.join(row) + "\r\n" for row in quoted)


def read(tmp_path, content, **options):
    (tmp_path / "set.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return [(e.content, e.classes) for e in read_examples(tmp_path / "set.csv", **options)]


@pytest.mark.parametrize(
    "content",
    [
        table().encode("utf-8-sig"),
        table("\t").encode("utf-16"),
        table().encode("utf-16-be"),
        table(";"),
        "sep=;\n" + table(";"),
        "Labelled in March\n\n" + table() + ",\n\n",
        table(rows=[(" TEXT ", "Label"), *ROWS[1:]]),
        table(rows=[*ROWS[:2], ROWS[0], ROWS[2]]),
    ],
    ids=["mark", "unicode text", "no mark", "semicolons", "sep", "title", "case", "joined"],
)
def test_a_manifest_reads_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == EXPECTED


def test_a_legacy_code_page_must_be_named(tmp_path):
    with pytest.raises(ExampleError, match=r"Line 2 is not UTF-8.*gbk"):
        read(tmp_path, table().encode("gbk"))
    assert read(tmp_path, table().encode("gbk"), encoding="gbk") == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "No header"),
        ("name,class\na,b\n", "file or path or text, and label or labels"),
        ("text,label\n", "no examples"),
        ("text,label\nfine,ad\nhello, there,ad\n", "Line 3 has more values"),
        ('text,label\n"open,ad\nswallowed,ad\n', "Line 2 is not valid CSV"),
        ("text,label\nforgotten,\n", "line 2: the label is empty"),
        ("file,label\ngone.jpg,gun\n", "line 2: there is no file 'gone.jpg'"),
        ("text,label,Label\na,b,c\n", "label twice"),
        ("text,label\na\0b,ad\n", "Line 2 holds a NUL"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_manifest_that_would_be_misread_is_refused_with_its_line(tmp_path, content, cause):
    with pytest.raises(ExampleError, match=cause):
        read(tmp_path, content)


def test_splits_lists_of_labels_and_windows_paths(tmp_path):
    (tmp_path / "clips").mkdir()
    (tmp_path / "clips" / "a.mp4").touch()
    content = "file,labels,split\nclips\\a.mp4,ad;Face swap,Test\nclips/a.mp4,,test\ngone,,train\n"

    assert read(tmp_path, content, split="test") == [
        (tmp_path / "clips" / "a.mp4", {"ad", "face_swap"}),
        (tmp_path / "clips" / "a.mp4", set()),
    ]


def test_a_folder_gives_a_class_a_subfolder_and_skips_the_systems_clutter(tmp_path):
    for name in ("Fake/speaker 1/a.wav", "real/b.wav", "real/.DS_Store", "real/Thumbs.db"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "real" / "lines.TXT").write_bytes("one\r\n\r\n二\r\n".encode("utf-16"))

    assert [(e.content, *e.classes, e.group) for e in read_examples(tmp_path)] == [
        (tmp_path / "Fake/speaker 1/a.wav", "fake", "speaker 1"),
        (tmp_path / "real/b.wav", "real", ""),
        ("one", "real", ""),
        ("二", "real", ""),
    ]
