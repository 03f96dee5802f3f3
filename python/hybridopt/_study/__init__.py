"""Comparisons of methods, and the papers' experiments."""

from hybridopt._study.comparing import compare
from hybridopt._study.papers import reproduce
from hybridopt._study.papers.reproduction import Reproduction
from hybridopt._study.study import Study

__all__ = ["Reproduction", "Study", "compare", "reproduce"]
