"""Any failure as one line, in the command's words."""

import re
import traceback

# The name under which a user's Python file runs.
USER_MODULE = "__hybridopt__"

# The library's messages name its arguments.
_FLAGS = {
    r"options=\{'(\w+)': '?(\w+)'?\}": r"--option \1=\2",
    r"method='([\w-]+)'": r"--method \1",
    r"\bbounds\['([^']*)'\]": r"the range of \1",
    r"\bx0\['([^']*)'\]": r"--start \1",
    r"\b(needs|with|without) x0\b": r"\1 --start",
    r"^x0\b": "--start",
    r"^options has": "--option has",
    r"^rng must be.*;": "--seed must be a whole number from 0 up;",
    r"^workers must be.*;": "--workers must be a count from 1 up, or -1 for all cores;",
    r"^(maxfev|maxiter|maxtime|target|method|tol|loss|runs|tolerance|dimension) must": r"--\1 must",
    r"^f_scale\b": "--f-scale",
    r"^max_roots\b": "--max-roots",
    r"pass it as a keyword, rng=\.\.\.": "use --seed",
    r"pass it as a keyword, (\w+)=\.\.\.": r"use --\1",
    r"; the batch functions share many problems out": "; they serve Python functions and --by",
    r"workers and vectorized": "--workers",
    r"^name must be one of hybridopt\.benchmarks\.names\(\), not": "there is no problem",
}


class UsageError(ValueError):
    """The command line asks for something that cannot be done."""


def explain(error: BaseException) -> str:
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
        for pattern, flag in _FLAGS.items():
            text = re.sub(pattern, flag, text)
        return text
    return f"{type(error).__name__}: {text}"
