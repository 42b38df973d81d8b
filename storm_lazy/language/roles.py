"""The role of each word in a property.

`P`, `T`, `R`, `W` and their like are operators in some places and a user's constants in others. To tell which takes
a look at the neighbours, which is why lark's own lexer is not used.
"""

import re
from collections.abc import Container

from storm_lazy.language.lalr import Token
from storm_lazy.language.syntax import FUNCTIONS, QUANTIFIERS
from storm_lazy.language.tokens import CALLS, CLOSING, OPENING, OPERAND_END, STATEMENT_START, is_glued

_OPERATOR = re.compile(r"(P|R|S|T|LRA)(min|max){0,2}")
_PREFIXES = re.compile(r"[XFG]+")
_INFIX_WORDS = {"U": "UNTIL", "W": "UNTIL", "R": "UNTIL", "xor": "UNEQUAL"}
_REWARD_WORD = re.compile(r"(C)(steps|time|rew|discount)?|(I|S|LRA|MP)()")
_GLUED_UNIT = re.compile(r"([XFG]*[FG]|[UWR])(steps|time|rew)")
_UNITS = ("steps", "time", "rew")
_LIMIT_START = ("ORDER", "EQUAL", "_LSQB")
_ARITHMETIC = ("PLUS", "MINUS", "TIMES", "POWER", "PERCENT")
#: The words that are operators only before an operand, where no name can stand.
_BEFORE_OPERAND = {**dict.fromkeys(("Y", "O", "H", "WX"), "TEMPORAL"), "S": "UNTIL", "finite": "FUNCTION"}
_THRESHOLD = {"NUMBER", "NAME", "PLUS", "MINUS", "TIMES", "POWER", "_LPAR", "_RPAR", "_COMMA"}


def classify(tokens: list[Token], known: Container[str]) -> list[Token]:
    """Give each word of one statement its role. `known` holds the identifiers of the model and the file."""
    result: list[Token] = []
    brackets: list[str] = []
    last_operator = ""
    for index, token in enumerate(tokens):
        kind, before = token.type, result[-1].type if result else ""
        pieces: list[tuple[str, str]] = []
        if kind == "_LSQB" and last_operator:
            brackets.append(last_operator)
            last_operator = ""
        elif kind in OPENING:
            brackets.append("finite(" if before == "FUNCTION" and result[-1] == "finite" else str(token))
        elif kind in CLOSING and brackets:
            brackets.pop()
        inside = brackets[-1] if brackets else ""
        if len(result) > 1 and result[-2].type == "FILTER":
            kind = "OPERATION"
        elif token == "||" and inside.isalpha():
            kind = "GIVEN"
        elif kind == "REWARDS":
            kind = "OPERATOR"
        elif kind == "_LBRACE" and (
            before in ("TEMPORAL", "UNTIL") or (before == "REWARD" and is_glued(tokens, index))
        ):
            kind = "_BOUNDS" if _type_at(tokens, index + 1) != "STRING" else kind
        elif kind == "NAME" and _is_unknown(tokens, index, result):
            if _type_at(tokens, index + 1) == "NAME":
                continue  # As in Storm, the direction of an unknown follows from the operator.
            kind = "UNKNOWN"
        elif kind == "NAME" and before == "_LSQB" and (word := _reward_word(tokens, index, inside, known)):
            pieces = [("REWARD", word[1] or word[3]), *_unit(word[2], tokens, index)]
        elif token == "per" and before == "REWARD":
            kind = "PER"
        elif token == "discount" and inside == "R" and before in OPERAND_END:
            kind = "DISCOUNT"
        elif token == "last" and "finite(" in brackets and token not in known:
            kind = "BOOLEAN"
        elif token in _BEFORE_OPERAND and _is_operator(tokens, index, result, known):
            kind = _BEFORE_OPERAND[token]
        elif kind == "NAME":
            kind = _role(tokens, index, before, known)
            pieces = _split_word(tokens, index, before, known) if kind == "NAME" and token not in known else []
        if kind == "OPERATOR" and not pieces:
            last_operator = token[0]
        result += [token.replaced(*piece) for piece in pieces or [(kind, str(token))]]
    return result


def _type_at(tokens: list[Token], index: int) -> str:
    return tokens[index].type if index < len(tokens) else ""


def _is_operator(tokens: list[Token], index: int, result: list[Token], known: Container[str]) -> bool:
    """Whether a word such as `H` is the operator of `H "a"`, and not the name of `H U "a"` or `F<=H "a"`."""
    word, before = tokens[index], result[-1].type if result else ""
    if before in ("CONST", "TYPE", "FORMULA") or _ends_limit(result):
        return False
    if word == "finite":
        return _type_at(tokens, index + 1) == "_LPAR"
    if _type_at(tokens, index + 1) not in STATEMENT_START or (word == "S" and before not in OPERAND_END):
        return False
    return not _may_be_infix(tokens, index + 1) or (word not in known and tokens[index + 1] in known)


def _ends_limit(result: list[Token]) -> bool:
    """Whether a number is due after these terminals. It may end a bound, and then an operand follows it."""
    kinds = ["", "", *(token.type for token in result[-2:])]
    if kinds[-1] == "EQUAL":
        return kinds[-2] not in OPERAND_END
    return kinds[-1] == "ORDER" or kinds[-1] in _ARITHMETIC


def _may_be_infix(tokens: list[Token], index: int) -> bool:
    """Whether this word is U or one of its like, if an operand ends before it."""
    word, after = tokens[index], _type_at(tokens, index + 1)
    if word == "S":
        return after in STATEMENT_START and tokens[index + 1] not in _INFIX_WORDS
    if word == "R" and after == "ORDER" and _threshold_at(tokens, index + 2):
        return False
    glued = _GLUED_UNIT.fullmatch(word)
    is_infix = (glued[1] if glued else word) in _INFIX_WORDS
    return is_infix and after in (*STATEMENT_START, *_LIMIT_START, "UNIT", "_BOUNDS", "_LBRACE", "MINUS")


def _reward_word(tokens: list[Token], index: int, operator: str, known: Container[str]) -> re.Match[str] | None:
    """T takes only `S per`, and C where that is not one of the user's names."""
    token = tokens[index]
    is_timed = (token == "C" and token not in known) or (token == "S" and tokens[index + 1 : index + 2] == ["per"])
    if operator == "R" or (operator == "T" and is_timed):
        return _REWARD_WORD.fullmatch(token)
    return None


def _is_unknown(tokens: list[Token], index: int, result: list[Token]) -> bool:
    """Whether the word is part of `A,` or `min A,` at the head of a quantile."""
    if len(result) < 2 or result[-2].type not in ("QUANTILE", "UNKNOWN"):
        return False
    has_direction = tokens[index] in ("min", "max") and _type_at(tokens, index + 1) == "NAME"
    return _type_at(tokens, index + 1 + has_direction) == "_COMMA"


def _unit(word: str | None, tokens: list[Token], index: int) -> list[tuple[str, str]]:
    """The end of a word such as `Csteps`. In `Crew{"name"}` the next token is the whole unit."""
    if not word or _type_at(tokens, index + 1) == "UNIT":
        return []
    return [("DISCOUNT" if word == "discount" else "UNIT", word)]


def _split_word(tokens: list[Token], index: int, before: str, known: Container[str]) -> list[tuple[str, str]]:
    """The terminals of a word such as `GF`, `Fdone` or `Fsteps`; none if it is a plain name."""
    word, after = tokens[index], _type_at(tokens, index + 1)
    if (glued := _GLUED_UNIT.fullmatch(word)) and after in (*_LIMIT_START, "UNIT"):
        kind = "UNTIL" if glued[1] in _INFIX_WORDS else "TEMPORAL"
        is_unit = before in OPERAND_END if kind == "UNTIL" else _bound_at(tokens, index + 1)
        if is_unit:
            return [*((kind, letter) for letter in glued[1]), *_unit(glued[2], tokens, index)]
    prefixes = _PREFIXES.match(word)
    rest = word[prefixes.end() :] if prefixes else ""
    if not prefixes or (rest and rest not in known):
        return []
    return [*(("TEMPORAL", letter) for letter in prefixes.group()), *([("NAME", rest)] if rest else [])]


def _role(tokens: list[Token], index: int, before: str, known: Container[str]) -> str:
    word, after = str(tokens[index]), _type_at(tokens, index + 1)
    if word in ("true", "false"):
        return "BOOLEAN"
    if index == 0 and word in ("const", "formula", "label") and after in ("NAME", "STRING"):
        return word.upper()
    if before == "CONST" and word in ("int", "double", "bool"):
        return "TYPE"
    if before in ("CONST", "TYPE", "FORMULA"):
        return "NAME"
    if after == "_LPAR" and word not in known and word in CALLS:
        return CALLS[word]
    if _OPERATOR.fullmatch(word) and (after == "QUERY" or (after == "ORDER" and _threshold_at(tokens, index + 2))):
        return "OPERATOR"
    if word in QUANTIFIERS and after == "_LSQB" and not _is_threshold_end(tokens, index):
        return "QUANTIFIER"
    if word in _INFIX_WORDS and before in OPERAND_END:
        return _INFIX_WORDS[word]
    if word in _UNITS and after in _LIMIT_START:
        if before in ("_BOUNDS", "REWARD"):
            return "UNIT"
        if before in ("TEMPORAL", "UNTIL", "_COMMA") and _bound_at(tokens, index + 1, last=before == "_COMMA"):
            return "UNIT"
    return "NAME"


def _is_threshold_end(tokens: list[Token], index: int) -> bool:
    """Whether this word is the last of a threshold, as the constant is in `P>=1-E [ F a ]`."""
    if index == 0 or tokens[index - 1].type not in ("ORDER", "PLUS", "MINUS", "TIMES", "POWER"):
        return False
    start = index
    while start > 0 and tokens[start - 1].type in _THRESHOLD:
        start -= 1
    if start < 2 or tokens[start - 1].type != "ORDER" or not _threshold_at(tokens, start):
        return False
    return tokens[start - 2].type == "REWARDS" or bool(_OPERATOR.fullmatch(tokens[start - 2]))


def _threshold_at(tokens: list[Token], start: int) -> bool:
    """Whether arithmetic starts here and runs up to an opening square bracket."""
    depth = 0
    for index in range(start, len(tokens)):
        token = tokens[index]
        depth += (token.type == "_LPAR") - (token.type == "_RPAR")
        if token.type not in _THRESHOLD or depth < 0 or token in ("U", "W", "R", "F", "G"):
            return token.type == "_LSQB" and index > start and depth == 0
    return False


def _bound_at(tokens: list[Token], start: int, last: bool = False) -> bool:
    """Whether `F time<=2 a` (a bound) is written here, and not `F time<=2` (a comparison of a variable).

    A bound is followed by an operand or another bound; the `last` of a list also by the bracket that ends the list.
    """
    if tokens[start].type in ("UNIT", "_LSQB"):
        return True
    depth = 0
    for index in range(start + 2, len(tokens)):
        before, token = tokens[index - 1], tokens[index]
        depth += (before.type == "_LPAR") - (before.type == "_RPAR")
        if depth < 0:
            break
        if depth or before.type not in OPERAND_END or before in FUNCTIONS:
            continue
        if token.type in ("_RBRACE", "_RSQB"):
            return last
        if token.type == "_COMMA":
            return _type_at(tokens, index + 1) in ("UNIT", "ORDER") or any(
                each in _UNITS for each in tokens[index + 1 : index + 2]
            )
        if token.type not in _ARITHMETIC:
            is_since = token == "S" and _may_be_infix(tokens, index)
            return token.type in STATEMENT_START and token not in _INFIX_WORDS and not is_since
    return False
