"""Programs and formulas inside a pickle. Their classes are private and may change, so they travel as bytes that only
the same release opens, and only when they are needed. The rest of the pickle opens without them."""

import io
import pickle
from typing import Any

from storm_lazy import __version__
from storm_lazy.errors import InputError
from storm_lazy.language.syntax import Node
from storm_lazy.language.trees import FALSE, TRUE
from storm_lazy.support.files import scratch_file
from storm_lazy.translation.spot_bridge import read_hoa

#: The release, the nodes of all trees from the leaves up, and the object that refers to them by their positions.
Sealed = tuple[str, bytes, bytes]


class _Writer(pickle.Pickler):
    """Lists the nodes, since `pickle` would recurse through a deep tree on the C stack."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.rows: list[tuple[Any, ...]] = []
        self._positions = {TRUE: 0, FALSE: 1}

    def persistent_id(self, obj: Any) -> int | None:
        if not isinstance(obj, Node):
            return None
        positions, stack = self._positions, [obj]
        while stack:
            node = stack.pop()
            if node in positions:
                continue
            if missing := [arg for arg in node.args if arg not in positions]:
                stack += [node, *missing]
                continue
            value = (node.value[0].to_str("hoa"), node.value[1]) if node.op == "hoa" else node.value
            self.rows.append((node.op, [positions[arg] for arg in node.args], value, node.place, node.type))
            positions[node] = len(positions)
        return positions[obj]


class _Reader(pickle.Unpickler):
    def __init__(self, rows: bytes, body: bytes) -> None:
        super().__init__(io.BytesIO(body))
        self._nodes = [TRUE, FALSE]
        for op, args, value, place, kind in pickle.loads(rows):
            held = (_automaton(value[0]), value[1]) if op == "hoa" else value
            self._nodes.append(Node(op, [self._nodes[arg] for arg in args], held, place, kind))

    def persistent_load(self, pid: Any) -> Node:
        return self._nodes[int(pid)]


def _automaton(text: str) -> Any:
    with scratch_file(text.encode()) as path:
        return read_hoa(path)


def seal(content: Any) -> Sealed:
    writer = _Writer(body := io.BytesIO())
    writer.dump(content)
    return __version__, pickle.dumps(writer.rows), body.getvalue()


def unseal(sealed: Sealed, what: str) -> Any:
    release, rows, body = sealed
    if release != __version__:
        raise lost(what, f"it was pickled by storm-lazy {release}")
    try:
        return _Reader(rows, body).load()
    except (pickle.UnpicklingError, AttributeError, ImportError, TypeError):
        raise lost(what, "it was pickled by another build of storm-lazy") from None


def lost(what: str, reason: str) -> InputError:
    return InputError(f"the {what} cannot be made again, because {reason}; check the property again")
