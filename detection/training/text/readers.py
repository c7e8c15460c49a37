"""Reads each public source into rows."""

import csv
import io
import json
import re
import subprocess
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from detection.training.text.rows import Row, labelled

_HARM = "porn terror abuse"
# What the prepared sets leave unjudged. Talk about hate is taken to hold no advert, and so on.
_UNJUDGED = {
    "sms_spam": "scam porn contraband",
    "youtube_spam": "scam porn",
    "robocall": "ad",
    "fbs_sms": "ad",
    "cold": "terror porn",
    "davidson": "terror porn",
    "convabuse": "terror porn",
    "jigsaw_sample": "porn",
}
_VIOLENT_WISH = re.compile(
    r"\b(should|must|needs? to|deserves? to|ought to|will|gonna|going to|let's|lets|want to|time to"
    r"|hope|'ll) (\w+ ){0,3}(kill(ed)?|shoot|shot|hang(ed)?|hung|burn(ed|t)?|exterminated?|die"
    r"|murder(ed)?|gas(sed)?|slaughter(ed)?|executed?|stab(bed)?|beat(en)?|lynch(ed)?|nuked?)\b"
    r"|^(\w+ )?(kill|shoot|hang|gas|burn|nuke|exterminate) (all|them|the|every|your)|\bdeath to\b"
    r"|(都|全|该|应该|就得|必须|统统|直接).{0,3}(杀光|杀了|枪毙|去死|弄死|烧死|打死|灭绝|处死)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Repository:
    """A clone, read at one commit."""

    folder: Path
    commit: str

    def git(self, *arguments: str) -> bytes:
        done = subprocess.run(["git", "-C", str(self.folder), *arguments], capture_output=True)
        if done.returncode:
            raise ValueError(f"{self.folder}: {done.stderr.decode(errors='replace').strip()}")
        return done.stdout

    def content(self, path: str) -> bytes:
        return self.git("show", f"{self.commit}:{path}")

    def text(self, path: str) -> str:
        content = self.content(path)
        try:
            return content.decode("utf-8-sig")
        except UnicodeDecodeError:
            return content.decode("gb18030", errors="replace")

    def table(self, path: str, delimiter: str = ",") -> Iterator[dict[str, str]]:
        return csv.DictReader(io.StringIO(self.text(path), newline=""), delimiter=delimiter)

    def records(self, path: str) -> list[Any]:
        return [json.loads(line) for line in self.text(path).split("\n") if line.strip()]


Reader = Callable[[Repository, str], Iterator[Row]]


def prepared(folder: Path, name: str, split: str) -> Iterator[Row]:
    """One of the CSV files with the columns text, labels, language and split."""
    unknown_file = folder / f"{name}.unknown.json"
    unknown = json.loads(unknown_file.read_bytes()) if unknown_file.exists() else {}
    with (folder / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        for number, row in enumerate(csv.DictReader(file)):
            if row["split"] == split:
                labels = " ".join(re.findall(r"[a-z]+", row["labels"]))
                unjudged = unknown.get(str(number), _UNJUDGED.get(name, "").split() * bool(labels))
                if name == "cold":
                    yield _hate(row["text"], bool(labels))
                else:
                    yield labelled(row["text"], labels, " ".join(unjudged), labels or "clean")


def _hate(text: str, hateful: bool) -> Row:
    """These sets do not mark threats, so a rule picks the plainest out of the hateful rows."""
    if not hateful:
        return labelled(text, unknown="porn", kind="clean")
    return labelled(text, "abuse terror" if _VIOLENT_WISH.search(text) else "abuse", _HARM, "abuse")


def hate_table(text: str, label: str, hateful: str) -> Reader:
    return lambda repository, path: (
        _hate(row[text], row[label] == hateful) for row in repository.table(path)
    )


def edos(repository: Repository, path: str) -> Iterator[Row]:
    for row in repository.table(path):
        if row["label_vector"].startswith(("1.1", "1.2")):
            yield labelled(row["text"], "abuse terror", _HARM)
        elif row["label_vector"].startswith("2."):
            yield labelled(row["text"], "abuse", _HARM)


def toxigen(repository: Repository, folder: str) -> Iterator[Row]:
    listing = repository.git("ls-tree", "-r", "--name-only", repository.commit, folder).decode()
    for path in listing.splitlines():
        if path.endswith(".txt"):
            for line in repository.text(path).splitlines():
                yield _hate(line, Path(path).name.startswith("hate"))


def ethos(repository: Repository, path: str) -> Iterator[Row]:
    for row in repository.table(path, ";"):
        if "violence" not in row:
            if float(row["isHate"]) < 0.5:
                yield labelled(row["comment"], kind="clean")
        elif float(row["violence"]) >= 0.5:
            yield labelled(row["comment"], "abuse terror", kind="violent")
        else:
            yield labelled(row["comment"], "abuse", kind="abuse")


def hatecheck(repository: Repository, path: str) -> Iterator[Row]:
    for row in repository.table(path):
        if row["functionality"].startswith("threat"):
            yield labelled(row["test_case"], "abuse terror", kind="threat")
        elif row["label_gold"] == "hateful":
            yield labelled(row["test_case"], "abuse", kind="hateful")
        elif row["functionality"].startswith("ident"):
            yield labelled(row["test_case"], kind="neutral or kind, names a group")
        else:
            yield labelled(row["test_case"], kind="other contrasts")


def conan(repository: Repository, path: str) -> Iterator[Row]:
    for row in repository.table(path):
        yield labelled(row["HATE_SPEECH"], "abuse", kind="hateful")
        yield labelled(row["COUNTER_NARRATIVE"], kind="counter-speech")


def tele_anti_fraud(repository: Repository, path: str) -> Iterator[Row]:
    for call in repository.records(path):
        if "normal" in path:
            yield from map(labelled, call["left"] + call["right"])
        else:
            # Later turns are often mere politeness, and the person called is no scammer.
            yield from (labelled(turn, "scam", "ad terror") for turn in call["left"][:2])
            yield from map(labelled, call["right"][:1])


def call_scripts(repository: Repository, path: str) -> Iterator[Row]:
    for line in repository.text(path).splitlines():
        text = re.sub(r"^\d+\.|\[\w+\]", "", line.replace("[Greetings]", "Hello"))
        yield labelled(text, "" if "NonScam" in path else "scam", "ad")


def fraud_texts(repository: Repository, path: str) -> Iterator[Row]:
    kinds = {"1": "police", "2": "loans", "3": "customer service", "4": "acquaintance"}
    for row in repository.table(path):
        yield labelled(row["content"], "scam", kind=kinds[path[6]])


def column(name: str) -> Reader:
    return lambda repository, path: (labelled(row[name] or "") for row in repository.table(path))


def field(*names: str) -> Reader:
    def read(repository: Repository, path: str) -> Iterator[Row]:
        for record in repository.records(path):
            text = next(record[name] for name in names if name in record)
            yield labelled(text.split("。")[0][:60])

    return read


def lines(repository: Repository, path: str) -> Iterator[Row]:
    return (labelled(line.split("\t")[0]) for line in repository.text(path).splitlines())


def treebank(repository: Repository, path: str) -> Iterator[Row]:
    return map(labelled, re.findall(r"^# text = (.*)", repository.text(path), re.MULTILINE))


def ag_news(repository: Repository, path: str) -> Iterator[Row]:
    return (labelled(row[1]) for row in csv.reader(repository.text(path).splitlines()))


def clinc(repository: Repository, path: str) -> Iterator[Row]:
    return (labelled(text) for text, _ in json.loads(repository.text(path))["train"])


def schema_guided(repository: Repository, path: str) -> Iterator[Row]:
    for dialogue in json.loads(repository.text(path)):
        yield from (labelled(turn["utterance"]) for turn in dialogue["turns"])


def topical_chat(repository: Repository, path: str) -> Iterator[Row]:
    for dialogue in json.loads(repository.text(path)).values():
        yield from (labelled(turn["message"]) for turn in dialogue["content"])


def csds(repository: Repository, path: str) -> Iterator[Row]:
    for line in repository.text(path).splitlines():
        yield from map(labelled, re.split("(?:客服|用户):", re.sub(r"\[\w+\]", "", line)))


# The readers below give a whole conversation a row, with one turn a line.


def dialogsum(repository: Repository, path: str) -> Iterator[Row]:
    for record in repository.records(path):
        yield labelled(re.sub(r"#Person\d#: ?", "", record["dialogue"]))


def c3(repository: Repository, path: str) -> Iterator[Row]:
    for turns, *_ in json.loads(repository.text(path)):
        yield labelled("\n".join(re.sub("^.{1,3}[：:]", "", turn) for turn in turns))


def crosswoz(repository: Repository, path: str) -> Iterator[Row]:
    with zipfile.ZipFile(io.BytesIO(repository.content(path))) as archive:
        for dialogue in json.loads(archive.read(Path(path).stem)).values():
            yield labelled("\n".join(turn["content"] for turn in dialogue["messages"]))


def turns_of(reader: Reader) -> Reader:
    return lambda repository, path: (
        labelled(turn) for row in reader(repository, path) for turn in row.text.splitlines()
    )
