"""File names that promise another format than the one that is written."""

import os
import warnings

from storm_lazy.support.files import PathLike

#: Any other ending, such as .txt or .out, promises nothing.
_FORMATS = {
    *("json", "jsonl", "csv", "tsv", "xls", "xlsx", "ods", "parquet", "xml", "yaml", "yml", "html", "md", "tex"),
    *("dot", "gv", "png", "jpg", "jpeg", "svg", "pdf", "eps", "py", "m", "mat", "npy", "npz", "pickle", "pkl"),
    *("tra", "adv", "lab", "sta", "drn", "umb", "jani", "prism", "nm", "pm", "sm", "hoa", "gz", "xz", "bz2", "zip"),
}
#: The endings that fit each kind of file. The first names its format.
_WRITTEN = {
    "scheduler": ("json",),
    "table": ("csv",),
    "drawing of the product": ("dot", "gv"),
    "picture of a witness": ("svg",),
}


def misleading_suffix(kind: str, path: PathLike | None) -> str | None:
    """Words for a warning, if one is due."""
    suffix = os.path.splitext(path or "")[1][1:].lower()
    if suffix not in _FORMATS or suffix in _WRITTEN[kind]:
        return None
    own = _WRITTEN[kind][0]
    return f"a {kind} is written as {own.upper()}, although its file's name ends in .{suffix}; name it .{own}"


def warn_of_suffix(kind: str, path: PathLike | None) -> None:
    """In the name of the caller's caller."""
    if isinstance(path, str | os.PathLike) and (message := misleading_suffix(kind, path)):
        warnings.warn(message, stacklevel=3)
