from pathlib import Path

from tokenizers import Tokenizer

import detection
from detection.models.slots.text import TEXT
from detection.models.sources import source_of
from detection.models.tokenizing import MAX_TOKENS, open_tokenizer

ODD = ["", " ", "a\tb\n\nc  ", "ＦＵＬＬ ﬁne ½", "🙂🙂\U0001fae0\U0001fae0 x", "ᐁᐂ𓀀𓀁", "好" * 900]


def test_the_lean_tokenizer_gives_the_librarys_tokens():
    path = source_of(TEXT).path / "tokenizer.json"
    library, lean = Tokenizer.from_file(str(path)), open_tokenizer(path)
    library.no_padding()
    library.enable_truncation(MAX_TOKENS)
    sentences = Path(detection.__file__).parent / "training" / "text" / "sentences"
    texts = [line for file in sentences.iterdir() for line in file.read_text("utf-8").splitlines()]
    assert len(texts) > 100
    assert [text for text in [*texts, *ODD] if lean(text) != library.encode(text).ids] == []
