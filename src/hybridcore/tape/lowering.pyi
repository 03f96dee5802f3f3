from typing import Any

from hybridcore.tape.tape import Tape

WITHOUT_KERNEL: dict[str, int]

def lower(
    graph: Any, values: int, derivatives: int, n: int, n_arguments: int, row_size: int
) -> Tape: ...
