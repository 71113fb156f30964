"""Many looks at files in one thread, of which one may hang."""

import threading
from pathlib import Path

from sarqa.products import HungShareError, shares
from sarqa.products.roots import ProductRoots


def test_a_look_that_hangs_or_fails_spoils_no_other(monkeypatch):
    answer, looked_at = threading.Event(), []

    def require_answer(path, _roots):
        if path.name == "hangs":
            raise HungShareError(path)

    def look(name):
        looked_at.append(name)
        return answer.wait() if name == "hangs" else 6 // int(name)

    monkeypatch.setattr(shares, "_SLOW_S", 0.01)
    monkeypatch.setattr(shares, "require_answer", require_answer)
    names, before = ["1", "0", "hangs", "2", "3"], set(threading.enumerate())
    reads = [(Path(name), lambda name=name: look(name)) for name in names]
    first, failed, hung, *rest = shares.each_unless_hung(reads, ProductRoots([]))
    answer.set()
    for thread in set(threading.enumerate()) - before:
        thread.join()

    assert [outcome.result() for outcome in (first, *rest)] == [6, 3, 2]
    assert isinstance(failed.exception(), ZeroDivisionError)
    assert isinstance(hung.exception(), HungShareError)
    assert looked_at == names
