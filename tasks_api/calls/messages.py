"""What the server says on the socket. The protocol's messages have no fields but its own."""

from typing import Any

from django.utils import timezone

from detection.vocabulary import Label

Message = dict[str, Any]

LANGUAGES = ("zh", "en")
# In place of a signal, when a person has raised the level.
MODERATOR = "moderator"

_DETECTION_TYPES = {Label.SYNTHETIC_VOICE: "语音", Label.FACE_SWAP: "视频", Label.SCAM: "文本"}
# Each in the order of LANGUAGES.
_CAUSES = {
    Label.SYNTHETIC_VOICE: ("检测到AI合成语音", "A synthetic voice was detected"),
    Label.FACE_SWAP: ("检测到AI换脸", "A swapped face was detected"),
    Label.SCAM: ("检测到诈骗话术", "Scam talk was detected"),
    MODERATOR: ("审核员判定此通话有诈骗风险", "A moderator judged this call unsafe"),
    "": ("通话已恢复", "The call has resumed"),
}
_RISK = ("⚠️ {cause}，置信度{percent}%", "⚠️ {cause} ({percent}%)")
_CLEAR = {
    Label.SYNTHETIC_VOICE: ("未发现AI合成语音的迹象", "No sign of a synthetic voice"),
    Label.FACE_SWAP: ("未发现AI换脸的迹象", "No sign of a swapped face"),
    Label.SCAM: ("未发现诈骗话术", "No sign of scam talk"),
}
_NOTHING = {
    Label.SYNTHETIC_VOICE: ("未检测到语音", "No speech was heard"),
    Label.FACE_SWAP: ("未检测到人脸", "No face was seen"),
}
_UNCHECKED = {
    "not_asked": ("未经检测：策略未启用此项检测", "Not checked: the policy leaves this check out"),
    "unavailable": ("未经检测：此项检测不可用", "Not checked: this check is unavailable"),
}
_WARNINGS = {
    1: ("通话检测中", "The call is being checked."),
    2: ("⚠️ 警告：{cause}，请提高警惕！", "⚠️ Warning: {cause}. Be on your guard."),
    3: (
        "⚠️ 危险：{cause}，请立即挂断，切勿转账或透露验证码！",
        "⚠️ Danger: {cause}. Hang up now, and give no money, password or code.",
    ),
}


def stamped(kind: str, **fields: Any) -> Message:
    return {"type": kind, **fields, "timestamp": timezone.now().isoformat(timespec="milliseconds")}


def error(code: str, message: str, **fields: Any) -> Message:
    return stamped("error", code=code, message=message, **fields)


def config_ack(config: dict[str, Any]) -> Message:
    text = "Noted. Frames are checked at the rate they come, and the policy sets the sensitivity."
    return stamped("ack", msg_type="control", msg=text, config=config)


def dropped(msg_type: str, count: int) -> Message:
    message = (
        f"The workers cannot keep up, so the oldest {msg_type} went unchecked ({count} dropped)."
    )
    return error("pieces_dropped", message, msg_type=msg_type, count=count)


def result(signal: str, answer: str, confidence: float, language: str) -> Message:
    label, column = Label(signal), LANGUAGES.index(language)
    if answer == "risk":
        text = _RISK[column].format(cause=_CAUSES[label][column], percent=round(confidence * 100))
    else:
        text = (_UNCHECKED.get(answer) or (_CLEAR if answer == "clear" else _NOTHING)[label])[
            column
        ]
    return stamped(
        "detection_result",
        detection_type=_DETECTION_TYPES[label],
        is_risk=answer == "risk",
        confidence=round(confidence, 4),
        message=text,
    )


def upgrade(level: int, cause: str, language: str) -> Message:
    column = LANGUAGES.index(language)
    reason = _CAUSES[cause][column]
    return {
        "type": "control",
        "action": "upgrade_level",
        "target_level": level,
        "reason": reason,
        "config": {
            "ui_message": _WARNINGS[level][column].format(cause=reason),
            "show_full_screen_warning": level > 1,
            "enable_call_recording": level > 1,
        },
    }
