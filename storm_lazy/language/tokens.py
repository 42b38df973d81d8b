"""From text to lexemes, and from those to statements. `roles.py` then says what each word is."""

import re
from collections.abc import Iterator

from storm_lazy.language.lalr import Token
from storm_lazy.language.pasted import SIGNS, with_straight_quotes
from storm_lazy.language.syntax import FUNCTIONS

_SYMBOLS = {
    "<=>": "IFF",
    "=>": "IMPLIES",
    "->": "_ARROW",
    "<=": "ORDER",
    ">=": "ORDER",
    "!=": "UNEQUAL",
    "||": "OR",
    "&&": "AND",
    "^{": "_BOUNDS",
    "<": "ORDER",
    ">": "ORDER",
    "=": "EQUAL",
    "|": "OR",
    "&": "AND",
    "!": "NOT",
    "?": "IF",
    ":": "_COLON",
    ";": "END",
    ",": "_COMMA",
    "+": "PLUS",
    "-": "MINUS",
    "*": "TIMES",
    "/": "TIMES",
    "^": "POWER",
    "%": "PERCENT",
    "(": "_LPAR",
    ")": "_RPAR",
    "[": "_LSQB",
    "]": "_RSQB",
    "{": "_LBRACE",
    "}": "_RBRACE",
}
_LEXEME = re.compile(
    r"""(?P<SPACE>[\s\u200b]+|//[^\n]*|/\*.*?\*/)
      | (?P<NUMBER>(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<STRING>"[^"\n]*")
      | (?P<HOA>HOA\s*:)
      | (?P<QUERY>=\s*\?)
      | (?P<REWARDS>(?:[RT](?:min|max){0,2}\s*\[\s*(?:exp|var)\s*\]|R(?:min|max){0,2}(?=\s*\{))
                    (?:\s*\{(?:"[^"\n]*"|[^{}"])*\})?(?:\s*\[\s*(?:exp|var)\s*\])?(?:\s*(?:min|max){1,2}\b)?)
      | (?P<UNIT>(?:rew)?\{"[^"\n]*"\}(?=\s*[<>=\[≤⩽≦≥⩾≧]))
      | (?P<NAME>[A-Za-z_][A-Za-z_0-9]*)
      | (?P<SYMBOL>"""
    + "|".join(map(re.escape, _SYMBOLS))
    + r""")
      | (?P<STRAY>.)""",
    re.VERBOSE | re.DOTALL,
)
OPENING, CLOSING = {"_LPAR", "_LSQB", "_LBRACE", "_BOUNDS"}, {"_RPAR", "_RSQB", "_RBRACE"}
OPERAND_END = {"NUMBER", "BOOLEAN", "NAME", "STRING", *CLOSING}
STATEMENT_START = {"NUMBER", "NAME", "STRING", "REWARDS", "_LPAR", "NOT", "TEMPORAL"}
CALLS = {
    **dict.fromkeys((*FUNCTIONS, "func", "multi", "multilex"), "FUNCTION"),
    "filter": "FILTER",
    "quantile": "QUANTILE",
}


def scan(text: str) -> list[Token]:
    """The lexemes, with pasted signs in ASCII; every word is a NAME so far."""
    tokens = []
    line, line_start = 1, 0
    for match in _LEXEME.finditer(with_straight_quotes(text)):
        kind, lexeme = str(match.lastgroup), match.group()
        if kind != "SPACE":
            if kind == "SYMBOL" or lexeme in SIGNS:
                lexeme = SIGNS.get(lexeme, lexeme)
                kind = _SYMBOLS.get(lexeme, "TEMPORAL")
            tokens.append(Token(kind, lexeme, match.start(), line, match.start() - line_start + 1, end_pos=match.end()))
        if "\n" in lexeme:
            line += lexeme.count("\n")
            line_start = match.start() + lexeme.rindex("\n") + 1
    return _with_arrows(tokens) if "HOA" in text else tokens


def _with_arrows(tokens: list[Token]) -> list[Token]:
    """`<-` and `→` map an atom of an automaton as `->` does. Anywhere else they are as in `x<-1` and `a→b`."""
    result: list[Token] = []
    #: For each open bracket, whether it is an automaton's.
    brackets: list[bool] = []
    for index, token in enumerate(tokens):
        if token.type in OPENING:
            brackets.append(index > 0 and tokens[index - 1].type == "HOA")
        elif token.type in CLOSING and brackets:
            brackets.pop()
        is_halved = token == "-" and is_glued(tokens, index) and tokens[index - 1] == "<"
        if brackets[-1:] == [True] and (is_halved or (token == "=>" and token.end_pos == (token.start_pos or 0) + 1)):
            start = index - is_halved
            if (tokens[start - 2].type, tokens[start - 1].type) == ("_COMMA", "STRING"):
                first = result.pop() if is_halved else token
                token = Token("_ARROW", "->", first.start_pos, first.line, first.column, end_pos=token.end_pos)
        result.append(token)
    return result


def in_ascii(text: str) -> str:
    """With the signs and arrows that Storm reads."""
    pieces, end = [], 0
    for token in scan(text):
        pieces += [text[end : token.start_pos], f" {token} " if token.type == "TEMPORAL" else str(token)]
        end = token.end_pos or 0
    return "".join(pieces)


def statements(tokens: list[Token]) -> Iterator[list[Token]]:
    """Split at semicolons, and at line ends where one statement is complete and the next token cannot extend it."""
    start = depth = 0
    for index, token in enumerate(tokens):
        if token.type == "END" or (index > start and _starts_statement(tokens, index, depth)):
            if index > start:
                yield tokens[start:index]
            start, depth = index + (token.type == "END"), 0
        depth += (token.type in OPENING) - (token.type in CLOSING)
    if start < len(tokens):
        yield tokens[start:]


def _starts_statement(tokens: list[Token], index: int, depth: int) -> bool:
    before, token = tokens[index - 1], tokens[index]
    if before.line == token.line:
        return False
    if depth > 0:
        # Only `"name":` or `P=?` right after a closing bracket shows that the line above has lost another.
        following = tokens[index + 1].type if index + 1 < len(tokens) else ""
        return before.type in CLOSING and (following == "QUERY" or (token.type, following) == ("STRING", "_COLON"))
    if before.type not in OPERAND_END or before in ("const", "int", "double", "bool", "label", "formula", "filter"):
        return False
    return token.type in STATEMENT_START and token != "xor" and not (token == "(" and before in CALLS)


def is_glued(tokens: list[Token], index: int) -> bool:
    """Whether no space stands before this token."""
    return 0 < index < len(tokens) and tokens[index - 1].end_pos == tokens[index].start_pos
