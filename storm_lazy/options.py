"""How a check is to be done. `fair` and `nature` change the question.

The others change the way to the answer, and with it the digits beyond `precision`, whether it is proved (`solver`),
and whether a query is refused or left undecided.

An option is declared once, as a field of `Options`. Its flag, its default and the check of its value follow from that.
A line in `keywords.OptionKeywords` gives it to the Python functions.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Annotated, Any, Literal, NamedTuple

from storm_lazy.errors import InputError

#: The numbers of a model: doubles, fractions, or rational functions of its parameters.
Arithmetic = Literal["float", "exact", "parametric"]

ENGINES = ("sparse", "dd")
BUILDERS = ("auto", "storm", "compiled")
SOLVERS = ("auto", "storm")
FALLBACKS = ("multi-breakpoint", "rabin")
ROUTES = ("auto", "spot", "split", "expansion")
CONSTRUCTIONS = (
    *("buchi", "subset-under", "subset-over", "breakpoint-under", "breakpoint-over"),
    *("semi-deterministic", "parity", "rabin"),
)

SWITCHES = {
    "subset": "the subset criterion",
    "breakpoint": "the breakpoint layer",
    "subset-product": "the subset product; without it the whole model is multiplied with the Rabin automaton",
    "fairness": "deciding GF and FG conditions on the components",
    "prefix-independence": "using the model itself as the product, where only fairness is left",
    "progression": "deterministic automata for the safety and guarantee parts of a split formula",
    "negation": "checking the negation on a Markov chain where that is cheaper",
    "deterministic-scc": "deciding deterministic SCCs of the automaton by their own marks",
    "witnesses": "accepting the components that contain a superset of a witness",
    "almost-sure": "accepting the components that reach an accepting one with probability 1",
    "early-stop": "leaving open the components that cannot change the answer",
    "partial-product": "answering 1 from a part of the product",
    "inevitable": "under --fair, taking F a for true where every state can reach a",
}


class Flag(NamedTuple):
    """How the command shows an option. One whose default is False takes no value."""

    help: str
    metavar: str | None = None
    short: str | None = None
    #: The heading under which `--help` lists it.
    group: str = "method"


class Option(NamedTuple):
    """How a user sets a field of `Options`."""

    flag: Flag | None = None
    choices: tuple[str, ...] | None = None
    #: Checks a user's value, and gives the field's.
    read: Callable[[Any], object] | None = None
    #: The name of the keyword and of the flag, where it is not the field's.
    keyword: str | None = None


def _read_precision(precision: object) -> float:
    if not isinstance(precision, int | float) or not 1e-14 <= precision < 1:
        raise InputError(f"the precision must be at least 1e-14 and below 1, not {precision!r}")
    return precision


def _read_switches(given: str | Iterable[str]) -> frozenset[str]:
    text = given if isinstance(given, str) else ",".join(map(str, given))
    switches = frozenset(filter(None, text.split(",")))
    for switch in sorted(switches):
        check_choice("switch", switch, SWITCHES)
    return switches


def _read_fair(given: object) -> bool:
    if given not in (True, False):
        raise InputError(f"fair is True or False, not {given!r}")
    return bool(given)


class Options(NamedTuple):
    precision: Annotated[float, Option(Flag("relative; default 1e-6", "EPS", "-eps"), read=_read_precision)] = 1e-6
    fallback: Annotated[str, Option(Flag("the last decision layer"), FALLBACKS)] = "multi-breakpoint"
    route: Annotated[str, Option(Flag("how a formula becomes an automaton"), ROUTES)] = "auto"
    #: Keys of `SWITCHES`.
    disabled: Annotated[
        frozenset[str],
        Option(Flag(f"switch off any of: {', '.join(SWITCHES)}", "A,B"), read=_read_switches, keyword="disable"),
    ] = frozenset()
    #: The command sets these two where a file is asked for.
    extract_scheduler: Annotated[bool, Option()] = False
    draw_product: Annotated[bool, Option()] = False
    #: With `extract_scheduler`: whether the scheduler comes with a `Cover`, from which a controller is made.
    covers_pushes: bool = False
    #: Whether a P operator gets a path to where its formula is lost or won. E and A always get one.
    witness: Annotated[bool, Option(Flag("the likeliest path to where the formula of P is lost", group="output"))] = (
        False
    )
    builder: Annotated[str, Option(Flag("who lists the states of a sparse model"), BUILDERS)] = "auto"
    solver: Annotated[str, Option(Flag("storm hands Storm the whole system"), SOLVERS)] = "auto"
    #: How nature picks within intervals where an operator has no second direction: "min", "max", against the first
    #: direction ("robust") or with it ("cooperative").
    nature: str | None = None
    #: Whether only those schedulers count that take each choice of a recurring state again and again.
    fair: Annotated[bool, Option(Flag("only fair schedulers count, as in PRISM"), read=_read_fair)] = False

    def uses(self, switch: str) -> bool:
        assert switch in SWITCHES
        return switch not in self.disabled


class Declaration(NamedTuple):
    field: str
    keyword: str
    #: As a user would give it.
    default: object
    option: Option


def _declarations() -> Iterable[Declaration]:
    for field, annotation in Options.__annotations__.items():
        for option in getattr(annotation, "__metadata__", ()):
            default = Options._field_defaults[field]
            yield Declaration(field, option.keyword or field, () if default == frozenset() else default, option)


DECLARATIONS = tuple(_declarations())


def make_options(**given: object) -> Options:
    """Options from a user's values by their keywords, checked."""
    fields: dict[str, Any] = {}
    for field, keyword, default, option in DECLARATIONS:
        value = given.pop(keyword, default)
        if option.choices:
            check_choice(keyword, value, option.choices)
        fields[field] = option.read(value) if option.read else value
    assert not given, f"{min(given)} is no option"
    return Options(**fields)


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"unknown {what} {value!r}; choose from {', '.join(choices)}")


def model_format(path: str) -> str:
    suffix = path.lower().removesuffix(".gz").removesuffix(".gzip").removesuffix(".xz").rpartition(".")[2]
    if suffix in ("tra", "all", "pexp"):
        return "explicit"
    return suffix if suffix in ("jani", "drn", "umb") else "prism"


def pick_arithmetic(exact: bool, parametric: bool) -> Arithmetic:
    return "parametric" if parametric else "exact" if exact else "float"


def constant_text(value: object) -> str:
    """numpy's Booleans are no instances of `bool`, but print as those do."""
    text = str(value)
    return text.lower() if text in ("True", "False") and not isinstance(value, str) else text


def parse_constants(constants: Mapping[str, object] | str) -> dict[str, str]:
    """Values as text, from a mapping or from `N=16,p=0.5`."""
    if not isinstance(constants, str):
        return {name: constant_text(value) for name, value in constants.items()}
    values: dict[str, str] = {}
    for definition in filter(str.strip, constants.split(",")):
        name, _, value = map(str.strip, definition.partition("="))
        if not name or not value:
            raise InputError(f"expected constants as NAME=VALUE,NAME=VALUE, but found {definition.strip()!r}")
        if values.setdefault(name, value) != value:
            raise InputError(f"constant {name} is given two values")
    return values
