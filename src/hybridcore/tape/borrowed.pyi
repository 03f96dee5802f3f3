BORROWED: tuple[str, ...]
