import argparse
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from console.serving import QUEUES
from detection.options import Term
from detection.vocabulary import Label

AddCommand = Callable[[str, str, str], argparse.ArgumentParser]


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="screenroom", description="Self-hosted moderation for video and audio."
    )
    parser.add_argument("--version", action="version", version=version("screenroom"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, handler: str, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary)
        command.set_defaults(handler=handler)
        return command

    _add_server_commands(add)
    _add_scan(add)
    _add_account_commands(add)
    _add_model_commands(add)
    _add_operating_commands(add)
    return parser


def _add_server_commands(add: AddCommand) -> None:
    serve = add("serve", "servers:serve", "Run the web server, workers, scheduler and broker.")
    web = add("web", "servers:web", "Run the web server alone.")
    web.add_argument("--no-migrate", action="store_true", help="leave the database as it is")
    for command in (serve, web):
        command.add_argument("--host", default="127.0.0.1", help="default: %(default)s")
        command.add_argument("--port", type=_port, default=8000, help="default: %(default)s")
    worker = add("worker", "servers:worker", "Run workers alone.")
    worker.add_argument(
        "--queues", type=_queues, default=list(QUEUES), help=f"default: {','.join(QUEUES)}"
    )
    setup = add("setup", "startup:setup", "Fetch the models and migrate the database.")
    setup.add_argument("--models-only", action="store_true", help="leave the database as it is")
    demo = add("demo", "demo:demo", "Make a few harmless clips and submit them.")
    demo.add_argument("--project", default="default", help="default: %(default)s")


def _add_scan(add: AddCommand) -> None:
    scan = add("scan", "scan:scan", "Check files with no server.")
    scan.epilog = "Exits with 0 if every file passes, 1 for a review or block, 2 for an error."
    scan.add_argument("files", nargs="+", type=Path, metavar="FILE")
    scan.add_argument("--json", action="store_true", help="print one line of task JSON a file")
    scan.add_argument("--labels", type=_labels, metavar="A,B", help="default: all installed")
    scan.add_argument(
        "--term",
        type=_term,
        action="append",
        default=[],
        metavar="LABEL=WORD",
        help="a word or phrase to flag in speech and on screen; may be repeated",
    )
    scan.add_argument("--language", help="the spoken language, such as en or zh")
    scan.add_argument("--evidence", type=Path, metavar="FOLDER", help="save each segment's frame")
    pace = scan.add_mutually_exclusive_group()
    pace.add_argument("--interval", type=float, help="seconds between frames; default 1")
    pace.add_argument("--fps", type=float, help="frames a second")
    pace.add_argument("--frames", type=int, metavar="N", help="N frames, spread evenly")
    scan.add_argument("--start", type=float, default=0.0, help="seconds of picture to skip")
    scan.add_argument("--max-frames", type=int, metavar="N", help="look at no more than N frames")


def _add_account_commands(add: AddCommand) -> None:
    key = add("key", "accounts:key", "Make an API key, and its project if need be.")
    key.add_argument("project", metavar="PROJECT")
    key.add_argument("--json", action="store_true")
    key.add_argument("--scope", choices=["read", "submit", "full"], default="full")
    key.add_argument("--revoke", metavar="ACCESS_KEY", help="revoke that key instead")
    user = add("user", "accounts:user", "Make or update an account.")
    user.add_argument("name", metavar="NAME")
    user.add_argument("--project", required=True)
    user.add_argument(
        "--role", required=True, choices=["admin", "moderator", "read_only", "caller"]
    )
    user.add_argument("--password", help="asked for if a new account has none")
    user.add_argument("--phone")


def _add_model_commands(add: AddCommand) -> None:
    models = add("models", "models:run", "List each slot's model, source, licence and state.")
    models.add_argument("--json", action="store_true")
    models.add_argument("--load", action="store_true", help="load each model, to see that it runs")

    slot_help = "a slot of `screenroom models`, or a check of a task's coverage"
    source_help = "a CSV manifest, or a folder with one subfolder a class"
    evaluate = add("eval", "evaluate:run", "Measure a slot's error rates on labelled examples.")
    evaluate.add_argument("slot", metavar="SLOT", help=slot_help)
    evaluate.add_argument("sources", nargs="+", type=Path, metavar="EXAMPLES", help=source_help)
    evaluate.add_argument("--project", help="use its thresholds, references and trained heads")
    evaluate.add_argument("--plot", type=Path, metavar="FILE", help="save the ROC curve")
    evaluate.add_argument("--json", action="store_true", help="print one line of JSON a label")

    train = add("train", "train:run", "Fit a project's own head, and use it if it is better.")
    train.add_argument("slot", nargs="?", metavar="SLOT", help=slot_help)
    train.add_argument("sources", nargs="*", type=Path, metavar="EXAMPLES", help=source_help)
    train.add_argument("--project", required=True)
    train.add_argument("--decisions", action="store_true", help="learn from its moderators")
    train.add_argument("--dry-run", action="store_true", help="report, but activate nothing")
    train.add_argument("--rollback", action="store_true", help="undo the last activation")
    for command in (evaluate, train):
        command.add_argument("--label", type=_label, help="default: those that the classes name")
        command.add_argument("--positive", metavar="A,B", help="the classes that are harmful")
        command.add_argument("--split", help="use only the rows with this in their split column")
        command.add_argument("--encoding", help="of a manifest that is not Unicode, such as gbk")


def _add_operating_commands(add: AddCommand) -> None:
    doctor = add("doctor", "doctor:run", "Check this installation, and say what to mend.")
    doctor.epilog = "Exits with 1 if a check fails. A warning does not count."
    doctor.add_argument("--json", action="store_true")
    doctor.add_argument(
        "--deep", action="store_true", help="look for every media file, and check SQLite's pages"
    )
    backup = add("backup", "backups:backup", "Write the database, media and key to one file.")
    backup.add_argument("file", type=Path, metavar="FILE", help="a new file, or a folder for one")
    backup.add_argument("--no-media", action="store_true", help="if you back that up otherwise")
    restore = add("restore", "backups:restore", "Fill an unused installation from a backup.")
    restore.add_argument("file", type=Path, metavar="FILE")
    restore.add_argument("--check", action="store_true", help="only see that the backup is whole")
    move = add("move", "backups:move", "Copy the embedded install to PostgreSQL and S3.")
    move.epilog = "DATABASE_URL and SCREENROOM_S3_* name the new places. Stop the server first."
    add("scrub", "scrub:run", "Rewrite the embedded database, to clear what was deleted from it.")


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError("a port is a number up to 65535")
    return int(text)


def _queues(text: str) -> list[str]:
    names = list(dict.fromkeys(name.strip() for name in text.split(",")))
    if unknown := [name for name in names if name not in QUEUES]:
        raise argparse.ArgumentTypeError(f"{unknown[0]!r} is not one of {', '.join(QUEUES)}")
    return names


def _label(text: str) -> Label:
    try:
        return Label(text.strip().lower())
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(Label)}") from None


def _labels(text: str) -> frozenset[Label]:
    return frozenset(map(_label, text.strip(", ").split(",")))


def _term(text: str) -> Term:
    from detection.text.normalise import term_key

    label, equals, word = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write it as LABEL=WORD, such as ad={text}")
    if not term_key(word):
        raise argparse.ArgumentTypeError(f"{word!r} has nothing to match")
    return Term(word.strip(), _label(label))
