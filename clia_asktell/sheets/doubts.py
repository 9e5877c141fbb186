"""Doubts that need the whole sheet: unknown status words, and numbers that may be markers."""

from clia_asktell.sheets.account import MOST_LINES, Account
from clia_asktell.sheets.entries import Entry
from clia_asktell.sheets.reading.cells import is_number
from clia_asktell.sheets.words import SUCCESS, hints_at_trouble, placeholder_among
from clia_asktell.text.layout.lines import plain_word
from clia_asktell.text.wording import one_line, shell_word


class Doubts:
    def __init__(self, account: Account) -> None:
        self._account = account
        self._unknown: dict[str, int] = {}  # word: the first row in which it stands beside outputs
        self._refused: set[str] = set()
        self._has_success_words = False
        self._minus_one: dict[str, int] = {}  # output: the first row in which it is -1
        self._has_negatives: set[str] = set()

    def see(self, number: int, entry: Entry, *, is_new: bool) -> None:
        values = {} if entry.failure else {name: it.value for name, it in entry.outputs.items()}
        placeholder = placeholder_among(list(values.values()))
        self._has_success_words |= bool(SUCCESS.fullmatch(plain_word(entry.status)))
        if (word := one_line(entry.unknown_status, 60)) and is_new and not entry.failure:
            is_queued = entry.id is None and not values
            if is_queued or (values and (placeholder is not None or hints_at_trouble(word))):
                self._refuse(number, word)
            elif not values:
                self._account.remark(
                    number, f"{_unknown(word)}, so it stays pending. {_declare(word)}"
                )
            elif len(self._unknown) < MOST_LINES:
                self._unknown.setdefault(word, number)
        if placeholder is not None:
            self._account.remark(number, _may_be_marker(placeholder))
        for name, value in values.items():
            if value == -1 and placeholder is None:
                self._minus_one.setdefault(name, number)
            elif value < 0 and value != -1:
                self._has_negatives.add(name)

    def settle(self) -> None:
        for word, number in self._unknown.items():
            if self._has_success_words:  # Other runs are called good, and this one is not.
                self._refuse(number, word)
            else:
                again = _if_failed(_as_marker(word))
                self._account.remark(
                    number, f"{_unknown(word)}, and was read as a good run. {again}"
                )
        for name, number in self._minus_one.items():
            if name not in self._has_negatives:
                self._account.remark(number, _may_be_marker(-1.0))

    def _refuse(self, number: int, word: str) -> None:
        if word not in self._refused:
            self._refused.add(word)
            self._account.refuse(number, f"as a whole: {_unknown(word)}. {_declare(word)}.")


def _unknown(word: str) -> str:
    return f"the status {word!r} is not known"


def _as_marker(status: str) -> str:
    """An exit code is declared for the status alone, as an output may well have that value."""
    return shell_word(f"status={status}" if is_number(status) else status)


def _declare(word: str) -> str:
    word = _as_marker(word)
    return f"Declare it with --failed {word}, --unrun {word} or --ok {word}"


def _may_be_marker(value: float) -> str:
    text = repr(value).removesuffix(".0")
    return f"the output {text} was stored as a value, but looks like a marker. {_if_failed(text)}"


def _if_failed(word: str) -> str:
    return f"If it marks a failed run, tell the file again with --failed {word} --replace"
