"""CLIA as the paper describes it (Ge and others, IEEE TEVC 23(4), 2019)."""
