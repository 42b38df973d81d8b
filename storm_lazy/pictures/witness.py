"""A lasso with its valuations and action names, as plain data that draws itself."""

import math
import sys
import textwrap
from fractions import Fraction
from html import escape
from typing import Any, cast

import numpy as np

from storm_lazy.models.deadlocks import deadlocks_of
from storm_lazy.models.lasso import Lasso
from storm_lazy.models.sparse import SparseModel
from storm_lazy.models.steps import Step, described_steps
from storm_lazy.support.digits import log10, number_text
from storm_lazy.support.files import PathLike, write_whole
from storm_lazy.support.lasso_text import Row, lasso_lines, rows, summary, visible
from storm_lazy.support.suffixes import warn_of_suffix

#: In pixels: the width of a character, the height of a line, the room for an arrow, and the left edge of the boxes.
_CHARACTER, _LINE, _ARROW, _LEFT = 7.3, 16, 26, 76
_COLUMNS = 64
_INK, _LOOP_INK, _FILL, _LOOP_FILL = "#444444", "#0072b2", "#f2f2f2", "#dcecf7"
_MARKED_COLOURS = {"lost": ("#b34700", "#fbe3d3"), "won": ("#007a59", "#d9f2e9")}


class Witness(dict[str, Any]):
    """The steps of `prefix` once, and then those of `loop` for ever. Both are keys and attributes.

    That of a P operator has the keys `outcome` and `steps` too: the formula is "lost" or "won" after so many steps.
    Those have the `probability`, which is None if no double holds it, `log10_probability` and `exact`.
    """

    @classmethod
    def of(cls, model: SparseModel, lasso: Lasso) -> "Witness":
        moves = lasso.prefix + lasso.loop
        states, choices = np.array([(move.state, move.choice) for move in moves]).T
        steps = described_steps(model, np.append(states, lasso.loop[0].state), choices)
        for step, move, is_deadlock in zip(steps, moves, deadlocks_of(model)[states], strict=True):
            if move.probability is not None:
                step["probability"], step["exact"] = _as_double(move.probability), _as_text(move.probability)
            if is_deadlock:
                step["deadlock"] = True
        witness = cls(prefix=steps[: len(lasso.prefix)], loop=steps[len(lasso.prefix) :])
        if lasso.fate:
            witness.update(lasso.fate._asdict())
        if lasso.fate and model.info.arithmetic != "parametric":
            chances = [move.probability for move in moves[: lasso.fate.steps] if move.probability is not None]
            whole = _product(chances, is_exact=isinstance(moves[0].probability, Fraction))
            logarithm = math.fsum(map(log10, chances))
            witness.update(probability=_as_double(whole), log10_probability=logarithm, exact=_as_text(whole))
        return witness

    @property
    def prefix(self) -> list[Step]:
        return cast(list[Step], self["prefix"])

    @property
    def loop(self) -> list[Step]:
        return cast(list[Step], self["loop"])

    @property
    def probability(self) -> float | None:
        return self.get("probability")

    def __str__(self) -> str:
        return "\n".join(lasso_lines(self, 80))

    def save(self, path: PathLike) -> None:
        """Write the picture as SVG, whole or not at all."""
        warn_of_suffix("picture of a witness", path)
        write_whole(path, self._repr_svg_())

    def _repr_svg_(self) -> str:
        return draw_witness(self, "")


def _product(chances: list[float | Fraction], is_exact: bool) -> float | Fraction:
    if not is_exact:
        return float(math.prod(chances))
    ratios = [chance.as_integer_ratio() for chance in chances]
    return Fraction(math.prod(ratio[0] for ratio in ratios), math.prod(ratio[1] for ratio in ratios))


def _as_double(chance: float | Fraction) -> float | None:
    """What can happen is never given the probability 0."""
    return float(chance) if chance >= sys.float_info.min else None


def _as_text(chance: float | Fraction) -> str | None:
    return number_text(chance) if isinstance(chance, Fraction) else None


def draw_witness(witness: Witness, title: str) -> str:
    """SVG: a box for each state from the top down, and an arrow from the last back to the start of the loop."""
    *listed, back = rows(witness)
    heading = [*textwrap.wrap(visible(title), _COLUMNS + 8, max_lines=4, placeholder=" ...")]
    heading += textwrap.wrap(summary(witness), _COLUMNS + 8)
    texts = [textwrap.wrap(visible(", ".join(row.words)), _COLUMNS) or ["no change"] for row in listed]
    box = 16 + _CHARACTER * max(len(line) for lines in texts for line in lines)
    shapes = [_text(8, _LINE * (index + 1), line, _INK) for index, line in enumerate(heading)]
    y = knot = _LINE * len(heading) + 14
    for index, (row, lines) in enumerate(zip(listed, texts, strict=True)):
        ink, fill = (_LOOP_INK, _LOOP_FILL) if row.in_loop else (_INK, _FILL)
        if row.marks:
            ink, fill = _MARKED_COLOURS[witness.get("outcome", "lost")]
        if index:
            arrow_ink = _LOOP_INK if listed[index - 1].in_loop else _INK
            shapes += [
                _line(f"M{_LEFT + 14} {y} v{_ARROW} m-4 -7 l4 7 l4 -7", arrow_ink),
                _text(_LEFT + 24, y + _LINE, _label(row), _INK),
            ]
            y += _ARROW
        height = _LINE * len(lines) + 8
        if row.position is not None:
            frame = f'x="{_LEFT}" y="{y}" width="{box:.0f}" height="{height}" rx="5"'
            shapes.append(f'<rect {frame} fill="{fill}" stroke="{ink}"/>')
            note = f"{row.position}  {', '.join(row.marks)}".strip()
            shapes.append(_text(_LEFT + box + 6, y + _LINE, note, ink if row.marks else "#777777"))
        shapes += [_text(_LEFT + 8, y + _LINE * (number + 1), line, "black") for number, line in enumerate(lines)]
        knot = y + 12 if row.position == len(witness.prefix) else knot
        y += height
    shapes.append(_line(f"M{_LEFT + 14} {y} v{_ARROW - 4} H{_LEFT - 26} V{knot} H{_LEFT} m-7 -4 l7 4 l-7 4", _LOOP_INK))
    shapes += [_text(_LEFT + 24, y + _LINE, _label(back), _INK), _text(12, (knot + y + _ARROW) / 2, "loop", _LOOP_INK)]
    longest_action = max(len(_label(row)) for row in (*listed, back))
    beside = 52 + _CHARACTER * max(len(", ".join(row.marks)) for row in listed)
    width = max(_LEFT + max(box + beside, 32 + _CHARACTER * longest_action), 16 + _CHARACTER * max(map(len, heading)))
    size = f'width="{width:.0f}" height="{y + _ARROW + 6}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="monospace" font-size="12">'
    return "\n".join([head, f'<rect {size} fill="white"/>', *shapes, "</svg>"])


def _text(x: float, y: float, text: str, ink: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" fill="{ink}">{escape(text)}</text>'


def _label(row: Row) -> str:
    """Of the arrow that leads to the row."""
    name = visible(row.action)
    name = name if len(name) <= _COLUMNS else name[: _COLUMNS - 3] + "..."
    return f"{name} ({row.chance})".strip() if row.chance else name


def _line(path: str, ink: str) -> str:
    return f'<path d="{path}" fill="none" stroke="{ink}" stroke-width="1.3"/>'
