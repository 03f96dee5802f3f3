"""Any failure as one line, in the command's words."""

import re
import traceback
from collections.abc import Collection

# The name under which a user's Python file runs.
USER_MODULE = "__hybridopt__"

# Where the library names an argument within a sentence. A test ties each of these to a command.
REWORDINGS = {
    r"options=\{'(\w+)': '?(\w+)'?\}": r"--option \1=\2",
    r"method='([\w-]+)'": r"--method \1",
    r"\bbounds\['([^']*)'\]": r"the range of \1",
    r"\bbounds is missing or open on every side\b": "no range has an end",
    r"\bx0\['([^']*)'\]": r"--start \1",
    r"\b(needs|with|without) x0\b": r"\1 --start",
    r"\bthat or None as rng\b": "that as --seed, or no --seed,",
    r"\bworkers and vectorized\b": "--workers",
    r"; the batch functions share many problems out": "; they serve Python functions and --by",
}
# Most of its refusals begin with the argument, and most arguments have a flag of their name.
_SUBJECT = re.compile(r"\w+(?= (must|has|serves) )")
_OTHER_FLAGS = {"x0": "--start", "options": "--option"}


class UsageError(ValueError):
    """The command line asks for something that cannot be done."""


def explain(error: BaseException, flags: Collection[str]) -> str:
    """`flags` are those of the command that ran."""
    text = str(error).partition("\n")[0]
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    frames = traceback.walk_tb(error.__traceback__)
    if own := [(f, line) for f, line in frames if f.f_globals.get("__name__") == USER_MODULE]:
        frame, line = own[-1]
        return f"{frame.f_code.co_filename}, line {line}: {type(error).__name__}: {text}"
    if isinstance(error, UsageError):
        return text
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory for this problem"
    if isinstance(error, ValueError | TypeError) or type(error).__module__.startswith("hybridopt"):
        return _reworded(text, flags)
    return f"{type(error).__name__}: {text}"


def _reworded(text: str, flags: Collection[str]) -> str:
    if subject := _SUBJECT.match(text):
        flag = _OTHER_FLAGS.get(subject[0], f"--{subject[0]}".replace("_", "-"))
        if flag in flags:
            text = flag + text[subject.end() :]
    for pattern, words in REWORDINGS.items():
        text = re.sub(pattern, words, text)
    return text
