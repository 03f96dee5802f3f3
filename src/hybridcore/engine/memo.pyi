from typing import Any

from hybridcore.engine.evaluator import Evaluator

class MemoEvaluator(Evaluator):
    def __init__(self, most_points: int, *arguments: Any, **limits: Any) -> None: ...
    @property
    def is_exhausted(self) -> bool: ...
