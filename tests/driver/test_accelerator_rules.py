"""The fence around the accelerator, which needs no compiled form."""

import pytest

from acceleration.library import _use_quick_lookups
from acceleration.rules import find_breaches
from acceleration.tools import BuildError

TREE = "from msgspec import Struct\nclass Node(Struct): pass"


@pytest.mark.parametrize(
    ("hot", "plain", "problem"),
    [
        ("import tree\nclass Leaf(tree.Node): pass", "", "hot.py:2: a compiled module may not declare a `Struct`"),
        ("class Base: pass", "from hot import Base as B\nclass Own(B): pass", "plain.py:2: a plain module may not"),
        ("class A: pass", "import hot\nfrom compiler.tables import decode\ndecode(list[hot.A], b'')", "plain.py:3:"),
        ("def f():\n    global count", "", "hot.py:2: a compiled module may not rebind"),
        ("from functools import *\nimport functools\n@functools.cached_property\ndef f(): pass", "", "caches nothing"),
        ("def f():\n    @cache\n    def g(): pass", "", "hot.py:3: a nested function"),
        ("from itertools import islice\nislice((x for x in y), 3)", "", "not lazy"),
        ("def f():\n    found = (x for x in y)\n    return next(found, None)", "", "hot.py:3: a generator expression"),
    ],
)
def test_a_breach_is_reported_only_in_a_compiled_module(hot, plain, problem):
    sources = {"tree": TREE, "hot": hot, "plain": plain}
    [breach] = find_breaches(sources, {"hot"})
    assert problem in breach
    assert find_breaches(sources, set()) == []


def test_a_compiled_module_that_has_moved_is_reported():
    assert find_breaches({"tree": TREE}, {"gone"}) == ["gone is listed as compiled, but does not exist"]


def test_c_of_an_unknown_shape_fails_the_build(tmp_path):
    (module := tmp_path / "module.c").write_text("int other;")
    with pytest.raises(BuildError, match="does not fit this mypy"):
        _use_quick_lookups(module)
