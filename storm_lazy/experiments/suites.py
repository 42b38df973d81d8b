"""The built-in suites."""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce

from storm_lazy.experiments import case_studies, everyday, grids, long_run, planning
from storm_lazy.runs.cases import Case, Settings

SUITES = (
    *("quick", "paper", "everyday", "long-run", "planning", "grids", "random", "hard", "fair", "paths", "intervals"),
    "large",
)
_QUICK = ("mutual3-p4", "mutual4-p3", "mutual4-p9", "cluster-U12", "cluster-GFand5", "cluster-GFor7", "ring10-k6")


def built_in(name: str, count: int, sizes: range, seed: int) -> list[Case]:
    """`count`, `sizes` and `seed` shape the random suite."""
    if name == "random":
        return list(_random(count, sizes, seed))
    if name in ("planning", "grids"):
        return list((planning if name == "planning" else grids).cases())
    if name in ("everyday", "long-run"):
        return list(_asked((everyday if name == "everyday" else long_run).QUESTIONS))
    suites = {"hard": _hard, "fair": _fair, "paths": _paths, "intervals": _intervals, "large": _large}
    cases = list(suites.get(name, _paper)())
    return [case for case in cases if name != "quick" or case.name in _QUICK]


def _case(name: str, program: str, head: str, formula: str, value: float | None = None) -> Case:
    return Case(name, "model.prism", f"{head}=? [ {formula} ]", value=value, files={"model.prism": program.encode()})


def _all(parts: Iterable[str]) -> str:
    return f"({' & '.join(parts)})"


def _any(parts: Iterable[str]) -> str:
    return f"({' | '.join(parts)})"


def _often(atom: str) -> str:
    return f"(G F ({atom}))"


def _finally(atom: str) -> str:
    return f"(F G ({atom}))"


def _later(steps: int, atom: str) -> str:
    return "(X " * steps + f"({atom})" + ")" * steps


def _response(request: str, answer: str) -> str:
    return f"(G ((!({request})) | (F ({answer}))))"


def _failure_order(size: int, failures: int) -> str:
    left = [f"(left_n={size - lost})" for lost in range(failures + 1)]
    return reduce(lambda inner, atom: f"({atom} U {inner})", reversed(left), f"(right_n!={size})")


def _right_settles(size: int, losses: int) -> list[str]:
    return [_finally(f"right_n={size - lost}") for lost in range(losses + 1)]


def _token_chain(tokens: int) -> str:
    total = "+".join(f"q{index + 1}" for index in range(tokens))
    counts = [f"({total}={count})" for count in range(tokens, 0, -1)]
    return f"G ((!{counts[0]}) | {reduce(lambda inner, atom: f'({inner} U {atom})', counts)})"


def _streett(pairs: int) -> str:
    return _all(_any([_often(f'"grant{i}"'), _finally(f'!"request{i}"')]) for i in range(1, pairs + 1))


def _delay(n: int) -> str:
    echo = _later(n, "coin2=1")
    return _all([_often(f"((coin1=1) & {echo}) | ((coin1=0) & (!{echo}))"), _finally("coin1=0")])


def _shifted(n: int) -> str:
    return _any(_finally(f"(coin1=1) | {_later(steps, 'coin2=1')}") for steps in range(n + 1))


def _visits(n: int) -> str:
    return _all(f"(F (counter={21 + index}))" for index in range(n))


def _mutual(*sizes: int) -> Iterator[Case]:
    """The paper's properties of mutual exclusion, by its numbers."""

    def pairs(*indices: tuple[int, int]) -> str:
        return _all(_any([_often(f"p{i}=0"), _finally(f"p{j}!=0")]) for i, j in indices)

    def takes_turns(own: int, other: int) -> str:
        return _any([_finally(f"p{own}!=1"), _often(f"p{other}=1"), _often("p3=1")])

    excluded = _any(f"(G (p{i}!=10))" for i in (1, 2, 3))
    overtaken = _all([_finally("p1!=10"), _often("p2=10"), _often("p3=10")])
    mutual = {
        3: ("Pmin", _all(_often(f"p{i}=10") for i in (1, 2, 3, 4))),
        4: ("Pmax", pairs((1, 2), (2, 3))),
        5: ("Pmax", pairs((1, 1), (2, 2))),
        6: ("Pmax", pairs((1, 2), (2, 3), (3, 1))),
        7: ("Pmax", pairs((1, 1), (2, 2), (3, 3))),
        8: (
            "Pmin",
            _all([_any([_often("p1!=10"), _often("p1=0"), _finally("p1=1")]), _often("p1!=0"), _often("p1=1")]),
        ),
        9: ("Pmax", _all([excluded, takes_turns(1, 2), takes_turns(2, 1)])),
        10: ("Pmin", _any([_finally("p1!=0"), _finally("p2!=0"), _often("p3=0"), overtaken])),
    }
    for number, (head, formula) in mutual.items():
        for n in (n for n in sizes if (n, number) != (3, 3)):
            yield _case(f"mutual{n}-p{number}", case_studies.mutual_exclusion(n), head, formula, float(head == "Pmax"))


def _paper() -> Iterator[Case]:
    yield from _mutual(3, 4, 5)
    cluster = case_studies.cluster(16)
    for k in range(9, 15):
        yield _case(f"cluster-U{k}", cluster, "P", _failure_order(16, k), 0.509642)
    for word, join, value in (("and", _all, 0.0), ("or", _any, 1.0)):
        for k in range(2, 8):
            formula = join([_often("left_n=16"), _any(_right_settles(16, k))])
            yield _case(f"cluster-GF{word}{k}", cluster, "P", formula, value)
    for k in (6, 7, 8):
        for n in range(10, 16):
            yield _case(f"ring{n}-k{k}", case_studies.token_ring(n), "Pmin", _token_chain(k), 1.0)


def _asked(questions: dict[str, everyday.Question]) -> Iterator[Case]:
    for name, question in questions.items():
        yield _case(name, question.model(question.size), question.head, question.formula)


def _hard() -> Iterator[Case]:
    def waiting(count: int) -> list[tuple[int, int]]:
        return [(process, line) for line in (1, 4, 7) for process in (1, 2, 3, 4)][:count]

    def fair_response(n: int) -> str:
        return f"(!{_all(_often(f'p{p}={line}') for p, line in waiting(n))}) | {_response('p1=1', 'p1=10')}"

    def responses(n: int) -> str:
        return _all([_often("p1=10"), *(_response(f"p{p}={line}", f"p{p}={line + 3}") for p, line in waiting(n))])

    def persistence(n: int) -> str:
        return _all(["((left_n=32) U (right_n=31))", _any([_often("left_n=32"), *_right_settles(32, n)])])

    def nested(n: int) -> str:
        atoms = [_often(f"p{index % 3 + 1}={index + 3}") for index in range(1, n + 1)]
        return reduce(lambda inner, atom: f"({atom} U (G {inner}))", atoms, f"({_often('p1=0')} U {_later(2, 'p2=1')})")

    cluster, mutual, coins = case_studies.cluster(32), case_studies.mutual_exclusion(4), case_studies.shared_coin(2, 4)
    families: dict[str, tuple[str, str, Callable[[int], str], tuple[int, ...]]] = {
        "until-chain": (cluster, "P", lambda n: _failure_order(32, n), (16, 20, 24)),
        "persistence": (cluster, "P", persistence, (10, 15, 30)),
        "token-chain": (case_studies.token_ring(12), "Pmin", _token_chain, (10, 12)),
        "fair-response": (mutual, "Pmin", fair_response, (4, 8, 12)),
        "responses": (mutual, "Pmax", responses, (8, 12)),
        "delay": (coins, "Pmax", _delay, (10, 14)),
        "shifted-persistence": (coins, "Pmin", _shifted, (6, 8)),
        "nested-recurrence": (case_studies.mutual_exclusion(3), "Pmax", nested, (3, 5)),
        "visits": (case_studies.shared_coin(4, 4), "Pmin", _visits, (12, 16)),
        "streett": (case_studies.arbiter(20), "Pmax", _streett, (6, 8, 12, 16)),
    }
    for family, (program, head, formula, members) in families.items():
        for n in members:
            yield _case(f"{family}-{n}", program, head, formula(n))


def _fair() -> Iterator[Case]:
    """The hard formulas on MDPs, where only fair schedulers count."""
    for case in _hard():
        if not case.property.startswith("P=?"):
            yield case._replace(name=f"{case.name}-fair", settings=Settings(fair=True))


def _paths() -> Iterator[Case]:
    for case in _hard():
        for quantifier in "EA":
            yield case._replace(name=f"{case.name}-{quantifier}", property=quantifier + case.property.split("=?")[1])


def _intervals() -> Iterator[Case]:
    """Each question on the shared coin with fair coins, and with coins whose bias nature picks, in either direction."""
    settles = everyday.QUESTIONS["shared-coin"]
    questions = {
        "reach": (4, 4, "Pmin", "F (phase1=3 & coin1=1)"),
        "settles": (4, settles.size, settles.head, settles.formula),
        "delay-10": (2, 4, "Pmax", _delay(10)),
        "delay-14": (2, 4, "Pmax", _delay(14)),
        "shifted-persistence-8": (2, 4, "Pmin", _shifted(8)),
        "visits-12": (4, 4, "Pmin", _visits(12)),
        "visits-16": (4, 4, "Pmin", _visits(16)),
    }
    for name, (processes, barrier, head, formula) in questions.items():
        yield _case(f"{name}-fair", case_studies.shared_coin(processes, barrier), head, formula)
        biased = case_studies.shared_coin(processes, barrier, "[0.49,0.51]")
        for nature in ("min", "max"):
            yield _case(f"{name}-nature-{nature}", biased, head + nature, formula)


def _large() -> Iterator[Case]:
    yield from _mutual(8)
    yield from (case for case in _mutual(10) if case.name.endswith("-p4"))
    liveness = _case("mutual10-fair", case_studies.mutual_exclusion(10), "Pmin", "F p1=10", 1.0)
    yield liveness._replace(settings=Settings(fair=True))
    yield _case("ring20-stable", case_studies.token_ring(20), "Pmin", _finally('"stable"'), 1.0)
    yield _case("arbiter-streett-4", case_studies.arbiter(20, coins=30), "Pmax", _streett(4))


def _random(count: int, sizes: range, seed: int) -> Iterator[Case]:
    from storm_lazy.translation.random_formulas import random_formulas

    levels = [f'"service_level_{level}"' for level in (1, 2, 3)]
    disasters = [f'"{how}_{kind}ware_disaster"' for how in ("light", "medium", "severe") for kind in ("soft", "hard")]
    lines = [f"(p{process}={line})" for process in (1, 2, 3, 4) for line in (0, 1, 10)]
    models = {
        "google": (case_studies.file_server(60), ["P"], levels + disasters),
        "mutual4": (case_studies.mutual_exclusion(4), ["Pmin", "Pmax"], lines),
    }
    for size in sizes:
        for offset, (model, (program, heads, atoms)) in enumerate(models.items()):
            for index, formula in enumerate(random_formulas(atoms, size, count, seed * 10_000 + 2 * size + offset)):
                head = heads[(index + size) % len(heads)]
                yield _case(f"{model}-{size}-{index + 1}", program, head, formula)._replace(size=size)
