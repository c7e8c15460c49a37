"""What people call the columns of a term list, and their values."""

import re

from detection.tables import column_name
from detection.vocabulary import Label, Suggestion

COLUMNS = ("term", "label", "suggestion", "list")


def _plain(cell: str) -> str:
    return re.sub(r"[\s_:*-]+", "", column_name(cell))


def _by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    return {
        _plain(spelling): str(meaning)
        for meaning, others in spellings.items()
        for spelling in (meaning, *others.split())
    }


_COLUMNS = _by_spelling(
    {
        "term": "terms keyword keywords word words phrase phrases text word_or_phrase "
        "词 词语 词条 关键词 关键字 敏感词 违禁词 關鍵詞 關鍵字 敏感詞 "
        "用語 単語 語句 キーワード NGワード 禁止語",
        "label": "labels category 标签 分类 类别 標籤 分類 類別 ラベル カテゴリ カテゴリー",
        "suggestion": "action when_found 建议 处理 处置 动作 建議 処理 対応 アクション",
        "list": "list_name 词库 词表 列表 名单 詞庫 リスト",
    }
)
_LABELS = _by_spelling(
    {
        Label.PORN: "sexual_content pornography 色情 涉黄 ポルノ アダルト",
        Label.TERROR: "violence terrorism 暴恐 暴力",
        Label.POLITICS: "political 涉政 政治",
        Label.AD: "ads advert advertising advertisement 广告 廣告 広告",
        Label.ABUSE: "辱骂 谩骂 辱罵 暴言",
        Label.CONTRABAND: "违禁 违禁品 違禁 禁制品",
        Label.FLOOD: "spam 灌水 スパム",
        Label.MOAN: "sexual_sounds 娇喘",
        Label.SCAM: "fraud 诈骗 詐騙 詐欺",
        Label.SYNTHETIC_VOICE: "合成语音 合成音声",
        Label.FACE_SWAP: "换脸",
    }
)
_SUGGESTIONS = _by_spelling(
    {
        Suggestion.REVIEW: "send_to_review 审核 复审 人工审核 審核 審査 レビュー 要確認",
        Suggestion.BLOCK: "suggest_blocking 拦截 屏蔽 攔截 ブロック",
        Suggestion.PASS: "allow allow_as_an_exception 通过 放行 通過 許可",
    }
)


def column_of(cell: str) -> str | None:
    return _COLUMNS.get(_plain(cell))


def label_of(cell: str) -> str | None:
    return _LABELS.get(_plain(cell))


def suggestion_of(cell: str) -> str | None:
    return _SUGGESTIONS.get(_plain(cell))
